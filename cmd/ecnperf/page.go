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

// check finds out before a long run whether its pictures can be written, and changes no file.
func (f *pageFlags) check() error {
	if f.html != "" && f.html == f.svg {
		return fmt.Errorf("--html and --svg both name %s", f.html)
	}
	for _, path := range []string{f.html, f.svg} {
		if path == "" {
			continue
		}
		_, err := os.Lstat(path)
		isNew := errors.Is(err, fs.ErrNotExist)
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, pageMode)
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

const pageMode fs.FileMode = 0o666 // less the umask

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
	if err := os.WriteFile(path, content.Bytes(), pageMode); err != nil {
		return fmt.Errorf("cannot write the charts: %w", err)
	}
	_, _ = fmt.Fprintln(a.stderr, "Wrote", result.Printable(path))
	return nil
}
