package cc

// Reno is TCP's standard algorithm, and the default: one more packet each round
// trip, and half the window on a mark or a loss (RFC 3168, section 6.1.2).
func Reno(opts ...Option) Algorithm {
	return classic("reno", backoff{usual: 0.5, gentle: 0.8}, opts, func(b backoff) Controller { return reno{b} })
}

type reno struct{ backoff backoff }

func (reno) OnAck(Feedback) Mode { return Classic }

func (reno) Grow(f Feedback) Packets { return f.Window + f.Acked/f.Window }

func (r reno) Reduce(f Feedback, cause Cause) Packets { return f.Window * r.backoff.factor(f, cause) }

func (reno) Undo() {}
