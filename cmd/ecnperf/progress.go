package main

import (
	"fmt"
	"os"
	"strings"
	"time"
)

// showProgress counts the seconds on standard error until end is called: in
// place on a terminal, and in a few lines elsewhere.
func (a *app) showProgress(title string, length time.Duration) (end func()) {
	period, lineEnd, inPlace := max(length/5, time.Second), "\n", false
	if file, ok := a.stderr.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
			period, lineEnd, inPlace = time.Second, "\r", true
		}
	}
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for start, ticks := time.Now(), time.Tick(period); ; {
			line := fmt.Sprintf("%s: %.0f of %.0f s", title, time.Since(start).Seconds(), length.Seconds())
			if time.Since(start) > length+period/2 {
				line = fmt.Sprintf("%s: finishing, at %.0f s", title, time.Since(start).Seconds())
			}
			_, _ = fmt.Fprint(a.stderr, line, lineEnd)
			select {
			case <-ticks:
			case <-stop:
				if inPlace {
					_, _ = fmt.Fprint(a.stderr, strings.Repeat(" ", len(line)), lineEnd)
				}
				return
			}
		}
	}()
	return func() {
		close(stop)
		<-stopped
	}
}
