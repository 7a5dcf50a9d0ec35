// Package promise checks what users depend on against the records in api/.
package promise

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const recordVariable = "ECNQUIC_RECORD"

// Keep fails the test if a line of the named record is not among those offered
// today, or the reverse. With ECNQUIC_RECORD set it adds the new lines. Nothing removes one.
func Keep(t *testing.T, name string, offered []string) {
	t.Helper()
	path := filepath.Join("api", name)
	data, err := os.ReadFile(path)
	for up := 0; errors.Is(err, fs.ErrNotExist) && up < 5; up++ {
		path = filepath.Join("..", path)
		data, err = os.ReadFile(path)
	}
	if err != nil {
		t.Fatal(err)
	}
	recorded := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range recorded {
		if !slices.Contains(offered, line) {
			t.Errorf("a break: api/%s promises %s", name, line)
		}
	}
	if os.Getenv(recordVariable) != "" {
		all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(recorded, offered))))
		if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o600); err != nil { //nolint:gosec // the test names the file
			t.Fatal(err)
		}
		return
	}
	for _, line := range offered {
		if !slices.Contains(recorded, line) {
			t.Errorf("not in api/%s: %s; to promise it, run the test with %s=1", name, line, recordVariable)
		}
	}
}
