package gauge

// A Handle lets a public type hold a Gauge that only this module's packages can reach. Embed it under an unexported name.
type Handle struct{ held *Gauge }

// Handle returns one for g.
func (g *Gauge) Handle() Handle { return Handle{g} }

func (h Handle) gauge() *Gauge { return h.held }

// Of returns the gauge of what embeds a [Handle].
func Of(holder interface{ gauge() *Gauge }) *Gauge { return holder.gauge() }
