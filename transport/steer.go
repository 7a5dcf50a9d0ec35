package transport

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// SetAlgorithm puts another controller in charge, also of a flow from [Observe], or one that a [Governor] left to
// quic-go. It goes on from the window and flight that it finds. The counters, the cap, and what is known of
// the path's ECN carry over. It is safe from any goroutine, and does not block: [Flow.Stats] shows the change a moment later.
func (f *Flow) SetAlgorithm(a cc.Algorithm) error {
	if a.New == nil {
		return errNoNew
	}
	return f.steer(cc.Config{Algorithm: a}.Validate(), func(hooked *hook.Conn) error { return hooked.SetAlgorithm(a) })
}

// SetMaxRate caps the rate of UDP payload, under any controller, or with 0 lifts the cap. Packets without
// data, such as ACKs and window updates, are neither counted nor delayed, and however low the cap, a packet goes before the connection would time out.
// It is safe from any goroutine, and does not block.
func (f *Flow) SetMaxRate(rate cc.Rate) error {
	return f.steer(validateMaxRate(rate), func(hooked *hook.Conn) error {
		hooked.SetMaxRate(rate)
		return nil
	})
}

func validateMaxRate(rate cc.Rate) error {
	if rate < 0 || math.IsNaN(float64(rate)) || math.IsInf(float64(rate), 1) {
		return fmt.Errorf("the maximum rate is %v: it must be finite and above 0, or 0 for none", rate)
	}
	return nil
}

var errNoNew = errors.New("transport: the algorithm has no New function")

func (f *Flow) steer(invalid error, change func(*hook.Conn) error) error {
	if invalid != nil {
		return fmt.Errorf("transport: %w", invalid)
	}
	p := f.gauge().Pilot()
	if p == nil {
		return fmt.Errorf("transport: %w", ErrClosed)
	}
	hooked, err := p.Engage()
	if err == nil {
		err = change(hooked)
	}
	if err != nil {
		return fmt.Errorf("transport: %w", err)
	}
	return nil
}

// A pilot hooks a flow up to its connection, once.
type pilot struct {
	conn     *quic.Conn
	config   settings
	reporter reporter
	muted    *atomic.Bool // may be nil

	mu     sync.Mutex
	hooked *hook.Conn
}

func (p *pilot) Hook() *hook.Conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.hooked
}

func (p *pilot) Engage() (*hook.Conn, error) { return p.engageAs(observing) }

// A role is what a flow starts with.
type role uint8

const (
	observing   role = iota // quic-go's own controller
	controlling             // with the config's
)

func (p *pilot) engageAs(r role) (*hook.Conn, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.hooked != nil {
		return p.hooked, nil
	}
	hooked, err := open(p.conn)
	if err != nil {
		return nil, err
	}
	config := withPeerMemory(p.config, p.conn)
	if r == observing {
		hooked.Observe(config, &p.reporter, p.muted)
	} else if err := hooked.Install(config, &p.reporter, p.muted); err != nil {
		return nil, err
	}
	p.hooked = hooked
	return hooked, nil
}
