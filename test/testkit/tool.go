package testkit

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Tool finds a program. Without it the test is skipped, unless ECNQUIC_NEED_TOOLS is set.
func Tool(t *testing.T, name, debianPackage string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	if os.Getenv("ECNQUIC_NEED_TOOLS") != "" {
		t.Fatalf("missing %s (package %s)", name, debianPackage)
	}
	t.Skipf("missing %s (package %s)", name, debianPackage)
	return ""
}

// Build makes a program as a release would: the linker then prunes all that it can.
func Build(t *testing.T, directory string) string {
	t.Helper()
	SkipIfShort(t)
	path := filepath.Join(t.TempDir(), filepath.Base(directory))
	if out, err := exec.Command("go", "build", "-ldflags=-s -w", "-o", path, directory).CombinedOutput(); err != nil { //nolint:gosec // the test's own package
		t.Fatalf("%v: %s", err, out)
	}
	return path
}
