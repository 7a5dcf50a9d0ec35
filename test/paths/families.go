package paths

import (
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// A Family is a kind of path that users have.
type Family struct {
	Name  string // one word, for a command line
	Title string
	draw  func(Dice) Case
}

// Draw returns one of the family's cases, without a controller.
func (f Family) Draw(seed uint64, number int) Case {
	d := NewDice(seed, f.Name, number)
	c := f.draw(d)
	c.Seed = d.Uint64N(1000)
	return c
}

// Families returns those of the scoreboard.
func Families() []Family {
	return []Family{
		{"short", "short transfers", shortTransfer},
		{"pages", "pages and replies", pageOrReplies},
		{"deep", "deep buffers", deepBuffer},
		{"shallow", "shallow buffers", shallowBuffer},
		{"aqm", "classic AQM", classicAQM},
		{"l4s", "L4S queues", l4s},
		{"loss", "random loss", randomLoss},
		{"jitter", "jitter and batched ACKs", jitter},
		{"radio", "radios that fade", radio},
		{"change", "a rate or route that changes", change},
		{"policer", "policers", policer},
		{"large", "long, large pipes", largePipe},
		{"classic", "beside classic flows", besideClassic},
		{"own", "beside its own kind", besideOwnKind},
		{"calls", "calls", call},
	}
}

var (
	// Access links. Faster ones behave alike, and would take most of the board's time.
	usual = Range{2, 80, 10 * ms, 150 * ms}
	// A short transfer costs little on any path.
	wide = Range{5, 200, 10 * ms, 300 * ms}
)

// steady measures a bulk flow once it has started up. One receiver in three has quic-go's default windows.
func steady(d Dice, p Path) Case {
	return Case{Path: p, Flow: Flow{Windows: Pick(d, Ample, Ample, Defaults)}, WarmUp: max(3*time.Second, 20*p.RTT), Length: 17 * time.Second}
}

// bulkOrChunks is steady, with a video player's chunks on one path in five.
func bulkOrChunks(d Dice, p Path) Case {
	c := steady(d, p)
	if d.OneIn(5) {
		c.Traffic = Chunks
		c.Size = twoDigits[cc.Bytes](Between(d, 0.1, 0.7) * float64(p.Rate.BytesIn(ChunkPeriod)))
	}
	return c
}

// once sends so much on a new connection.
func once(p Path, traffic Traffic, size cc.Bytes) Case {
	return Case{Path: p, Flow: Flow{Traffic: traffic, Size: size}, Length: 2 * time.Minute}
}

func shortTransfer(d Dice) Case {
	return once(d.Path(wide, AnyQueue()...), Transfer, Between[cc.Bytes](d, 50e3, 3e6))
}

func pageOrReplies(d Dice) Case {
	p := d.Path(wide, AnyQueue()...)
	if !d.OneIn(3) {
		return once(p, Page, Between[cc.Bytes](d, 300e3, 3e6))
	}
	c := Case{Path: p, Flow: Flow{Traffic: Replies, Size: Between[cc.Bytes](d, 5e3, 150e3)}, Length: 10 * time.Second}
	if d.OneIn(2) {
		c.BulkFor = 3 * time.Second
		c.WarmUp = c.BulkFor + 2*time.Second
	}
	return c
}

func deepBuffer(d Dice) Case {
	p := d.Path(usual, TailDrop)
	d.Buffer(&p, 2, 30)
	return bulkOrChunks(d, p)
}

func shallowBuffer(d Dice) Case {
	p := d.Path(usual, TailDrop)
	d.Buffer(&p, 0.05, 0.7)
	return bulkOrChunks(d, p)
}

func classicAQM(d Dice) Case {
	p := d.Path(usual, RED, CoDel, FQCoDel)
	p.Bleach = d.OneIn(3)
	return bulkOrChunks(d, p)
}

func l4s(d Dice) Case {
	return bulkOrChunks(d, d.Path(Range{usual.Slowest, usual.Fastest, 5 * ms, 250 * ms}, DualPI2))
}

func randomLoss(d Dice) Case {
	p := d.Path(usual, AnyQueue()...)
	d.Loss(&p, 0.08)
	if d.OneIn(4) {
		p.Jitter = Between(d, ms, 10*ms)
	}
	c := bulkOrChunks(d, p)
	if d.OneIn(5) {
		c.Changes = []Change{LossAt(c.WarmUp, c.Loss)}
		c.Loss = 0
	}
	return c
}

func jitter(d Dice) Case {
	p := d.Path(usual, AnyQueue()...)
	d.Buffer(&p, 1, 10)
	amount := Between(d, 2*ms, 20*ms)
	switch d.IntN(4) {
	case 0:
		p.Jitter = amount
	case 1:
		p.Jitter, p.AckJitter = amount/2, amount/2
	case 2:
		p.Bunch = amount
	default:
		p.AckBatch = amount
	}
	if d.OneIn(5) {
		return once(p, Transfer, Between[cc.Bytes](d, 200e3, 3e6))
	}
	return steady(d, p)
}

func radio(d Dice) Case {
	p := d.Path(Range{2, 200, 20 * ms, 100 * ms}, TailDrop, TailDrop, TailDrop, TailDrop, TailDrop, CoDel)
	p.Medium = Pick(d, Cellular, Cellular, Satellite)
	d.Buffer(&p, 1, 20)
	if d.OneIn(6) {
		return once(p, Transfer, Between[cc.Bytes](d, 100e3, 3e6))
	}
	return steady(d, p)
}

// change measures from the change on, so the time to follow it counts.
func change(d Dice) Case {
	c := steady(d, d.Path(usual, AnyQueue()...))
	if d.OneIn(5) {
		c.Jitter = Between(d, ms, c.RTT/2)
	}
	at := c.WarmUp + Between(d, time.Second, 4*time.Second)
	c.WarmUp, c.Length = at, 12*time.Second
	scaled := func(low, high float64) Mbps { return twoDigits[Mbps](float64(c.Rate) * Between(d, low, high)) }
	switch d.IntN(7) {
	case 0:
		c.Changes = []Change{RateAt(at, scaled(0.08, 0.7))}
	case 1:
		c.Changes = []Change{RateAt(at, c.Rate)}
		c.Rate = scaled(0.1, 0.7)
	case 2, 3: // a fade
		c.Changes = []Change{RateAt(at, scaled(0.05, 0.4)), RateAt(at+Between(d, 500*ms, 3*time.Second), c.Rate)}
		c.Length = 8 * time.Second
	case 4:
		c.Changes = []Change{RTTAt(at, twoDigits[time.Duration](float64(c.RTT)*Between(d, 0.3, 4)))}
	case 5:
		c.Changes = Outage(at, Between(d, 200*ms, 3*time.Second))
	default:
		c.Mark = Between[link.Probability](d, 0.01, 0.1)
		c.Changes = []Change{MarkAt(at, 0)}
	}
	return c
}

func policer(d Dice) Case {
	p := d.Path(Range{1, 30, usual.Shortest, 200 * ms}, TailDrop)
	p.Medium, p.Tokens, p.Buffer = Policed, Between(d, 50*ms, time.Second), 250
	c := steady(d, p)
	switch d.IntN(6) {
	case 0, 1:
		c.Traffic = Chunks
		c.Size = twoDigits[cc.Bytes](Between(d, 0.1, 0.7) * float64(p.Rate.BytesIn(ChunkPeriod)))
	case 2:
		c.Traffic, c.Size, c.BulkFor = Replies, Between[cc.Bytes](d, 10e3, 60e3), c.WarmUp
		c.WarmUp += 2 * time.Second
	case 3:
		return once(p, Transfer, Between[cc.Bytes](d, 100e3, 3e6))
	}
	return c
}

// largePipe counts slow start too, which takes much of any transfer there.
func largePipe(d Dice) Case {
	p := Path{RTT: Between(d, 150*ms, 600*ms), Queue: Pick(d, AnyQueue()...)}
	p.Rate = twoDigits[Mbps](Between(d, 1000.0, 5000) / Mbps(1).PacketsIn(p.RTT))
	d.Buffer(&p, 0.05, 2)
	return Case{Path: p, Length: 50 * p.RTT}
}

// shared has the neighbours there first on two paths in three.
func shared(d Dice, neighbours ...Flow) Case {
	c := steady(d, d.Path(Range{4, 50, usual.Shortest, usual.Longest}, AnyQueue()...))
	c.Bleach = c.Queue != TailDrop && d.OneIn(4)
	c.Neighbours = neighbours
	c.Start = Pick(d, 0, 2*time.Second, 2*time.Second)
	for i := range neighbours {
		neighbours[i].Start = time.Second + time.Duration(i)*300*ms
		neighbours[i].ExtraRTT = Pick(d, 0, 0, Between(d, c.RTT/4, c.RTT))
	}
	c.WarmUp, c.Length = c.WarmUp+5*time.Second, 25*time.Second
	if d.OneIn(6) {
		c.Changes = []Change{RateAt(c.WarmUp, twoDigits[Mbps](float64(c.Rate)*Between(d, 0.1, 0.5)))}
	}
	return c
}

func besideClassic(d Dice) Case {
	return shared(d, Flow{Controller: Pick(d, "reno", "cubic", "cubic", Stock)})
}

func besideOwnKind(d Dice) Case { return shared(d, make([]Flow, Pick(d, 1, 1, 2, 3, 7))...) }

func call(d Dice) Case {
	p := d.Path(Range{1, 20, 20 * ms, 100 * ms}, AnyQueue()...)
	d.Buffer(&p, 1, 10)
	c := Case{Path: p, Flow: Flow{Traffic: Call, Size: Between[cc.Bytes](d, 10e3, 40e3)}, WarmUp: 3 * time.Second, Length: 12 * time.Second}
	switch d.IntN(5) {
	case 0, 1:
		d.Loss(&c.Path, 0.05)
	case 2:
		c.Medium = Cellular
	case 3:
		c.Changes = Outage(2*c.WarmUp, Between(d, 300*ms, 3*time.Second))
	}
	return c
}
