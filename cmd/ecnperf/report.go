package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/render"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

func (a *app) reportCommand() *cobra.Command {
	var out pageFlags
	command := &cobra.Command{
		Use:   "report RESULT.json...",
		Short: "Draw saved results on one page",
		Long: `Draw results that ecnperf or iperf3 saved with -J or --json-stream on one
page, with their runs overlaid. Without --html or --svg, the page is written to report.html.`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(command *cobra.Command, paths []string) error {
			if out == (pageFlags{}) {
				out.html = "report.html"
			}
			a.accepted = true
			page := new(render.Page)
			for _, path := range paths {
				runs, err := loadFile(path)
				if err != nil {
					return err
				}
				for i, saved := range runs {
					place := ""
					if len(runs) > 1 {
						place = fmt.Sprint(", run ", i+1)
					}
					for _, note := range saved.Notes {
						command.PrintErrln(result.Printable(path + place + ": " + note))
					}
					if saved.Result != nil && saved.Result.Error != "" {
						command.PrintErrln(result.Printable(path + place + ": failed: " + saved.Result.Error))
					}
					page.Add(strings.TrimPrefix(shortName(path, paths)+place, ", "), saved)
				}
			}
			if err := a.checkPage(&out); err != nil {
				return err
			}
			return a.writePage(&out, page)
		},
	}
	out.register(command.Flags())
	return command
}

func loadFile(path string) (saved []result.Saved, err error) {
	file, err := os.Open(path)
	if err != nil {
		return saved, err
	}
	defer file.Close()
	switch info, statErr := file.Stat(); {
	case statErr == nil && info.IsDir():
		return saved, fmt.Errorf("%s is a directory: name the files in it", path)
	case statErr == nil && info.Size() > result.MaxFileSize:
		err = result.ErrTooLarge
	default:
		saved, err = result.Load(file)
	}
	if err != nil {
		return saved, fmt.Errorf("%s: %w", path, err)
	}
	return saved, nil
}

// shortName is as much of a path as tells it from the others.
func shortName(path string, all []string) string {
	base := filepath.Base(path)
	switch {
	case len(all) == 1:
		return ""
	case slices.ContainsFunc(all, func(other string) bool { return other != path && filepath.Base(other) == base }):
		return path
	}
	return base
}
