package link

import (
	"fmt"
	"time"
)

// controls change the paths of a [Link] or a [Model], and read their figures.
type controls struct {
	// with calls f on a direction's model, with the time.
	with func(d Direction, f func(m *course, now time.Duration))
}

// SetFault changes a direction's fault for the packets sent from now on.
func (c controls) SetFault(d Direction, f Fault) {
	c.with(d, func(m *course, _ time.Duration) { m.path.Fault = f })
}

// SetRate changes a direction's rate, also for the packets that are waiting.
func (c controls) SetRate(d Direction, rate Rate) error {
	return c.change(d, func(p *Path) { p.Rate = rate })
}

// SetDelay changes a direction's delay. Packets keep their order.
func (c controls) SetDelay(d Direction, delay time.Duration) error {
	return c.change(d, func(p *Path) { p.Delay = delay })
}

// SetLoss changes the share of a direction's packets that are lost at random.
func (c controls) SetLoss(d Direction, loss Probability) error {
	return c.change(d, func(p *Path) { p.Loss = loss })
}

// SetMark changes the share of a direction's ECT packets that are marked at random.
func (c controls) SetMark(d Direction, mark Probability) error {
	return c.change(d, func(p *Path) { p.Mark = mark })
}

func (c controls) change(d Direction, edit func(*Path)) (err error) {
	c.with(d, func(m *course, now time.Duration) {
		m.transmit(now)
		path := m.path
		edit(&path)
		if err = path.validate(); err != nil {
			err = fmt.Errorf("link: %w", err)
			return
		}
		m.path, m.rate = path, path.meanRate()
	})
	return err
}

// Stats returns the figures of one direction.
func (c controls) Stats(d Direction) (stats Stats) {
	c.with(d, func(m *course, now time.Duration) {
		m.transmit(now)
		stats = m.snapshot(now)
	})
	return stats
}

// ResetStats starts the figures of both directions again, as after a warm-up.
func (c controls) ResetStats() {
	for _, d := range [...]Direction{Forward, Reverse} {
		c.with(d, func(m *course, now time.Duration) {
			m.transmit(now)
			m.stats = newCounters(now)
		})
	}
}
