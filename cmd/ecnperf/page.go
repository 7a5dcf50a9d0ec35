package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/pflag"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/render"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

// pageFlags name the files that pictures go to.
type pageFlags struct{ html, svg string }

func (f *pageFlags) register(flags *pflag.FlagSet) {
	flags.StringVarP(&f.html, "html", "o", "", "write a page with charts to this `file`")
	flags.StringVar(&f.svg, "svg", "", "write the charts alone to this `file`")
}

// checkPage finds out before a long run whether its pictures can be written, and changes no file.
func (a *app) checkPage(f *pageFlags) error {
	if f.html != "" && f.html == f.svg {
		return fmt.Errorf("--html and --svg both name %s", f.html)
	}
	for _, path := range []string{f.html, f.svg} {
		if path == "" {
			continue
		}
		if err := a.spareResult(path); err != nil {
			return err
		}
		_, err := os.Lstat(path)
		isNew := errors.Is(err, fs.ErrNotExist)
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, fileMode)
		if err == nil {
			err = file.Close()
		}
		if err == nil && isNew {
			err = os.Remove(path)
		}
		if err != nil {
			return fmt.Errorf("cannot write the charts: %w", err)
		}
	}
	return nil
}

// spareResult refuses a file that holds JSON, or is about to.
func (a *app) spareResult(path string) error {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return nil //nolint:nilerr // there is nothing to lose, and opening it finds any other fault
	}
	head := make([]byte, 64<<10) // text may stand before a result
	if file, err := os.Open(path); err == nil {
		n, _ := io.ReadFull(result.AsUTF8(file), head)
		head, _ = head[:n], file.Close()
	}
	output, _ := a.outputFile.Stat()
	if result.IsIn(head) || a.writesResult && output != nil && os.SameFile(info, output) {
		return fmt.Errorf("%s is a result, and the page would overwrite it", path)
	}
	return nil
}

const fileMode fs.FileMode = 0o666 // less the umask

func (a *app) writePage(f *pageFlags, page *render.Page) error {
	return errors.Join(a.writeFile(f.html, page.WriteHTML), a.writeFile(f.svg, page.WriteSVG))
}

// writeFile renders first, so that a failure there leaves an older file whole.
func (a *app) writeFile(path string, render func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	var content bytes.Buffer
	if err := render(&content); err != nil {
		return err
	}
	if err := a.spareResult(path); err != nil {
		return err
	}
	if err := os.WriteFile(path, content.Bytes(), fileMode); err != nil {
		return fmt.Errorf("cannot write the charts: %w", err)
	}
	_, _ = fmt.Fprintln(a.stderr, "Wrote", result.Printable(path))
	return nil
}
