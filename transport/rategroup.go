package transport

import (
	"errors"
	"fmt"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// A RateGroup is one cap for several flows, such as all those of one user. A lone flow gets all of it, busy
// ones share it evenly, and one that has been idle goes first for 64 KiB. It is safe for concurrent use, and needs no closing.
type RateGroup struct{ group *hook.Group }

// NewRateGroup returns a group whose members together send at most rate. That counts as [Flow.SetMaxRate] does, and 0 is no cap.
func NewRateGroup(rate cc.Rate) (*RateGroup, error) {
	if err := validateMaxRate(rate); err != nil {
		return nil, fmt.Errorf("transport: %w", err)
	}
	return &RateGroup{hook.NewGroup(rate)}, nil
}

// SetMaxRate changes the cap, or with 0 lifts it.
func (g *RateGroup) SetMaxRate(rate cc.Rate) error {
	if err := validateMaxRate(rate); err != nil {
		return fmt.Errorf("transport: %w", err)
	}
	g.group.SetRate(rate)
	return nil
}

// Join puts the flow in a group, in place of any other. With nil it leaves, as it does when its connection closes.
// The flow's own cap still holds. It is safe from any goroutine, and does not block.
func (f *Flow) Join(g *RateGroup) error {
	var group *hook.Group
	if g != nil {
		if group = g.group; group == nil {
			return errors.New("transport: the group is not from NewRateGroup")
		}
	}
	return f.steer(nil, func(hooked *hook.Conn) error {
		hooked.Join(group)
		return nil
	})
}
