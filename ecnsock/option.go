package ecnsock

import (
	"fmt"

	"github.com/ecnquic/ecnquic/ecn"
)

// An Option configures [Listen] or [Wrap].
type Option func(*config)

type config struct {
	dscp      ecn.DSCP
	hasDSCP   bool
	noOffload bool
	divert    func(Message) bool
}

// WithDSCP sets the DSCP of every datagram that does not name its own.
func WithDSCP(d ecn.DSCP) Option {
	return func(c *config) { c.dscp, c.hasDSCP = d, true }
}

// WithoutOffload turns GSO and GRO off, so that a capture shows single datagrams.
func WithoutOffload() Option {
	return func(c *config) { c.noOffload = true }
}

// WithDivert lets a second protocol share the socket. Every read shows each
// datagram to divert first, and skips those for which it returns true. It must
// not block, read from the Conn or keep the message's Data.
func WithDivert(divert func(Message) bool) Option {
	return func(c *config) { c.divert = divert }
}

func checkDSCP(d ecn.DSCP) error {
	if d > ecn.MaxDSCP {
		return fmt.Errorf("ecnsock: DSCP %d is out of range: the largest is %d", d, ecn.MaxDSCP)
	}
	return nil
}
