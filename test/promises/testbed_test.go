//go:build linux

package promises

import (
	"errors"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/ecnquic/ecnquic/test/testkit/promise"
)

const testbed = "../../testbed/run"

func TestTestbedCommandLineIsKept(t *testing.T) {
	help, err := exec.Command(testbed, "--help").Output()
	if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for _, match := range regexp.MustCompile(`(?m)^(?:  | +testbed/run )([a-zA-Z0-9-]+(?:, -6)?) `).FindAllSubmatch(help, -1) {
		lines = append(lines, string(match[1]))
	}
	promise.Keep(t, "testbed.txt", lines)
}

func TestTestbedNamesBadInputBeforeItTouchesAnything(t *testing.T) {
	for args, want := range map[string]string{
		"nonesuch":                 "unknown scenario",
		"tcp-fairness --rate fast": "--rate takes a whole number",
		"tcp-fairness --loss=100":  "--loss takes a percentage",
		"tcp-fairness -C prague":   "one of: reno cubic",
		"tcp-fairness --out":       "--out needs a value",
		"up --queue pie":           "one of: taildrop red",
		"up --fast":                "unknown option",
		"vm nonesuch.sh":           "is not a file",
	} {
		out, err := exec.Command(testbed, strings.Fields(args)...).CombinedOutput()
		if exit, _ := errors.AsType[*exec.ExitError](err); exit == nil || exit.ExitCode() != 2 || !strings.Contains(string(out), want) {
			t.Errorf("%s: want %q, got %v: %s", args, want, err, out)
		}
	}
}
