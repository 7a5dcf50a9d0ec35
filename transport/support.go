package transport

import (
	"fmt"

	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// A Support says whether flows work with the quic-go in this program.
type Support string

// The answers of [Check].
const (
	Tested      Support = "tested"      // a release that all the tests run on
	Untested    Support = "untested"    // another, with a known layout, whose meaning may have changed
	Unsupported Support = "unsupported" // nothing can be attached
)

// These change in tests.
var (
	verify = hook.Verify
	open   = hook.Open
)

// Check says at start-up whether flows will work. With [Unsupported] comes
// [ErrUnsupportedQUICGo], wrapped with what differs. On a release that is not
// tested, the first call makes one connection on loopback to look at.
func Check() (Support, error) {
	if err := verify(); err != nil {
		return Unsupported, fmt.Errorf("transport: %w", err)
	}
	if hook.Tested() {
		return Tested, nil
	}
	return Untested, nil
}

// QUICGoVersion returns the version of quic-go in this program, and those that [Attach] was tested with.
func QUICGoVersion() (linked, supported string) { return hook.Linked(), hook.Supported }
