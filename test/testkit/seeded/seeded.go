// Package seeded makes a package's property tests repeatable and quick.
package seeded

import (
	"flag"
	"testing"

	_ "pgregory.net/rapid" // it declares the flags
)

// Main is a TestMain that sets defaults for rapid's flags. The command line overrides them.
func Main(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "3168", "rapid.checks": "300", "rapid.steps": "200", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}
