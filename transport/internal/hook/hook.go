// Package hook is the only code that knows quic-go's private layout.
//
// quic-go has no way to plug in a controller, so hook writes its own values
// into a connection's private interface fields. It can, because a Go interface
// call finds its method by position: an interface declared here, with the same
// method names and argument layouts, stands in for one declared there.
//
// Before it writes anything it checks all of that by reflection, and it writes
// only on the connection's own goroutine. What belongs to one quic-go version
// is in mirror.go and layout.go; docs/architecture.md says how to port them.
package hook

import (
	"errors"
	"fmt"
	"reflect"
	"runtime/debug"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlogwriter"

	"github.com/ecnquic/ecnquic/cc"
)

// ErrUnsupported means that the linked quic-go is not laid out as expected.
var ErrUnsupported = errors.New("unsupported quic-go")

// A Reporter is told of each change, on the connection's goroutine. The qlog may be nil.
type Reporter interface {
	Report(stats cc.Stats, qlog qlogwriter.Recorder)
}

// A Conn is a connection whose layout has been checked.
type Conn struct {
	conn *quic.Conn
	internals
}

// Open checks conn's layout and changes nothing. Do not open a connection twice.
func Open(conn *quic.Conn) (*Conn, error) {
	c, err := open(reflect.ValueOf(conn))
	if err != nil {
		return nil, err
	}
	c.conn = conn
	return c, nil
}

func open(conn reflect.Value) (*Conn, error) {
	in, err := locate(conn)
	if err != nil {
		return nil, fmt.Errorf("%w: found %s, support %s: %w", ErrUnsupported, QUICGoVersion(), Supported, err)
	}
	return &Conn{internals: in}, nil
}

// QUICGoVersion returns the version of quic-go in this program.
func QUICGoVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range info.Deps {
			if module.Path != "github.com/quic-go/quic-go" {
				continue
			}
			if module.Replace != nil {
				return module.Version + " (replaced)"
			}
			return module.Version
		}
	}
	return "an unknown version"
}
