package cc

import (
	"math"
	"time"
)

const (
	cubicC    = 0.4 // packets per second cubed
	cubicBeta = 0.7
	// A round trip multiplies the window by this at most (https://www.rfc-editor.org/rfc/rfc9438#section-4.2).
	cubicMaxGain = 1.5
	// cubicAlpha gives a flow that keeps cubicBeta of its window the average rate of Reno.
	cubicAlpha = 3 * (1 - cubicBeta) / (1 + cubicBeta)
)

// Cubic is the algorithm of RFC 9438, which fills long, fast paths. Under
// continued marking its window falls to one packet and then the hold applies.
func Cubic(opts ...Option) Algorithm {
	return classic("cubic", backoff{usual: cubicBeta, gentle: 0.85}, opts, func(b backoff) Controller {
		return &cubic{backoff: b}
	})
}

type cubic struct {
	backoff backoff
	curve
	beforeReduce curve
}

// A curve is the window's planned course through one stage of congestion avoidance.
type curve struct {
	plateau Packets // W_max
	prior   Packets // the window before the last reduction
	started bool
	clock   time.Duration // t: runs only while the window is in use
	k       float64       // seconds from the start to the plateau
	reno    Packets       // W_est
}

func (*cubic) OnAck(Feedback) Mode { return Classic }

func (c *cubic) Grow(f Feedback) Packets {
	if !c.started {
		// Without a plateau above the window, as after slow start, K is 0 (sections 4.8 and 4.10).
		c.started = true
		c.plateau = max(c.plateau, f.Window)
		c.reno = f.Window
		c.k = math.Cbrt(float64(c.plateau-f.Window) / cubicC)
	}
	c.clock += f.Elapsed

	// Section 4.3: be no slower than Reno.
	alpha := Packets(cubicAlpha)
	if c.reno >= c.prior {
		alpha = 1
	}
	c.reno += alpha * f.Acked / f.Window
	if c.at(c.clock) < c.reno {
		return max(f.Window, c.reno)
	}

	// Sections 4.4 and 4.5: aim at the curve's value one round trip ahead.
	target := min(max(c.at(c.clock+f.RTT.Smoothed), f.Window), cubicMaxGain*f.Window, f.Window+mostGrowth(&f.Path))
	return f.Window + (target-f.Window)*min(f.Acked/f.Window, 1)
}

// mostGrowth bounds what one round trip adds. The curve goes by the clock, so behind a queue of seconds
// it would add many times what the path holds, and lose it all. No path has room for more than another pipe.
func mostGrowth(path *Path) Packets {
	if path.Pipe == 0 {
		return unlimited
	}
	return max(path.Pipe, smallWindow)
}

func (c *curve) at(t time.Duration) Packets {
	d := t.Seconds() - c.k
	return c.plateau + Packets(cubicC*d*d*d)
}

func (c *cubic) Reduce(f Feedback, cause Cause) Packets {
	beta := c.backoff.factor(f, cause)
	plateau := f.Window
	switch {
	case cause == CausePersistent:
		plateau = 0
	case f.Window < c.plateau:
		// Section 4.7: the share is shrinking, so leave room for the newcomer.
		plateau *= (1 + beta) / 2
	}
	c.beforeReduce = c.curve
	c.curve = curve{plateau: plateau, prior: f.Window}
	// Whole packets, as in Linux: at a small window, keeping the fraction would take from its flows.
	const rounding = 1e-9
	return Packets(math.Floor(float64(f.Window*beta) + rounding))
}

func (c *cubic) Undo() { c.curve = c.beforeReduce }
