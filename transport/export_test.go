package transport

import (
	"context"
	"fmt"
	"net/netip"
	"testing"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/internal/eyeballs"
	"github.com/ecnquic/ecnquic/transport/internal/dialer"
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// PretendUnsupported makes every layout mismatch until the test ends. The test must not be parallel.
func PretendUnsupported(t *testing.T) {
	mismatch := fmt.Errorf("%w: pretended", hook.ErrUnsupported)
	verify, open = func() error { return mismatch }, func(*quic.Conn) (*hook.Conn, error) { return nil, mismatch }
	t.Cleanup(func() { verify, open = hook.Verify, hook.Open })
}

// PretendAddresses gives every name these addresses until the test ends. The test must not be parallel.
func PretendAddresses(t *testing.T, addresses ...netip.Addr) {
	dialer.LookUp = func(context.Context, eyeballs.Family, string) ([]netip.Addr, error) { return addresses, nil }
	t.Cleanup(func() { dialer.LookUp = eyeballs.Resolve })
}
