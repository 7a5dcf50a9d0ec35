package cc_test

import (
	"fmt"
	"log"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

// A transport without quic-go. Each round it sends what the Sender allows,
// through a router that marks whatever exceeds 30 packets, and takes one ACK.
func Example() {
	sender, err := cc.NewSender(cc.Config{Algorithm: cc.Reno()})
	if err != nil {
		log.Fatal(err)
	}
	const rtt = 40 * time.Millisecond
	var (
		now      cc.Time
		number   cc.PacketNumber
		received ecn.Counts // kept by the receiver, and sent back in each ACK
	)
	for range 5 {
		ack := cc.Ack{RTT: cc.RTT{Latest: rtt, Min: rtt, Smoothed: rtt}}
		for limit, at := sender.Limit(now); limit != cc.WindowLimited; limit, at = sender.Limit(now) {
			if limit != cc.NoLimit {
				now = at // a real transport sets a timer
				continue
			}
			number++
			codepoint := sender.CodepointFor(now, cc.Data) // goes in the IP header: see package ecnsock
			sender.OnSent(now, cc.Packet{Number: number, Size: 1200, Codepoint: codepoint})

			if ack.Acked = append(ack.Acked, number); len(ack.Acked) > 30 {
				codepoint = ecn.CE
			}
			received.Add(codepoint)
		}
		now = now.Add(rtt)
		ack.Largest, ack.Counts = number, received
		sender.OnAck(now, &ack)

		stats := sender.Stats(now)
		fmt.Printf("sent %d, marks %d, window %d\n", len(ack.Acked), stats.CEMarks, stats.Window/1200)
	}
	// Output:
	// sent 10, marks 0, window 20
	// sent 20, marks 0, window 40
	// sent 40, marks 10, window 20
	// sent 20, marks 10, window 21
	// sent 21, marks 10, window 22
}

// gentle is Reno, but gives up only a quarter of its window.
type gentle struct{}

func (gentle) OnAck(cc.Feedback) cc.Mode                   { return cc.Classic }
func (gentle) Grow(f cc.Feedback) cc.Packets               { return f.Window + f.Acked/f.Window }
func (gentle) Reduce(f cc.Feedback, _ cc.Cause) cc.Packets { return f.Window * 0.75 }
func (gentle) Undo()                                       {}

func ExampleController() {
	algorithm := cc.Algorithm{Name: "gentle", Codepoint: ecn.ECT0, New: func() cc.Controller { return gentle{} }}

	// With quic-go: transport.Attach(conn, transport.WithAlgorithm(algorithm)).
	sender, err := cc.NewSender(cc.Config{Algorithm: algorithm, MaxDatagramSize: 1200})
	if err != nil {
		log.Fatal(err)
	}
	sender.OnSent(0, cc.Packet{Number: 1, Size: 1200, Codepoint: sender.CodepointFor(0, cc.Data)})
	sender.OnAck(1, &cc.Ack{Largest: 1, Acked: []cc.PacketNumber{1}, Counts: ecn.Counts{CE: 1}})
	fmt.Println(sender.Window())
	// Output: 9000
}

// fixedRate sends at a rate of its own choosing. It halves that in each round
// trip with a mark, and regains a sixteenth of the whole each second.
type fixedRate struct {
	whole, rate cc.Rate
	updated     cc.Time
}

func (f *fixedRate) Update(s *cc.Sample) cc.Plan {
	switch {
	case s.Event == cc.PathStarted:
		f.rate = f.whole
	case s.MarkedRound, s.Persistent:
		f.rate /= 2
	case s.Event == cc.Acknowledged && s.Marks == 0:
		f.rate = min(f.rate+f.whole/16*cc.Rate(s.Now.Sub(f.updated).Seconds()), f.whole)
	}
	f.updated = s.Now
	return cc.Plan{Rate: f.rate}
}

// A sender at 9.6 Mbit/s that backs off on CE.
func ExampleRateController() {
	algorithm := cc.Algorithm{Name: "fixed", Codepoint: ecn.ECT0, New: func() cc.Controller {
		return cc.RateBased(&fixedRate{whole: 9.6e6})
	}}

	// With quic-go: transport.Attach(conn, transport.WithAlgorithm(algorithm)).
	sender, err := cc.NewSender(cc.Config{Algorithm: algorithm})
	if err != nil {
		log.Fatal(err)
	}
	const rtt = 40 * time.Millisecond
	estimate := cc.RTT{Latest: rtt, Min: rtt, Smoothed: rtt}
	sender.SetRTT(estimate)
	sender.OnSent(0, cc.Packet{Number: 1, Size: 1200, Codepoint: sender.CodepointFor(0, cc.Data)})
	fmt.Printf("%.1f Mbit/s\n", sender.Stats(0).PacingRate/1e6)

	now := cc.Time(rtt)
	sender.OnAck(now, &cc.Ack{Largest: 1, Acked: []cc.PacketNumber{1}, Counts: ecn.Counts{CE: 1}, RTT: estimate})
	fmt.Printf("%.1f Mbit/s\n", sender.Stats(now).PacingRate/1e6)
	// Output:
	// 9.6 Mbit/s
	// 4.8 Mbit/s
}

// halfBBR is BBR with one more rule: it paces at half the rate.
type halfBBR struct{ cc.RateController }

func (h halfBBR) Update(s *cc.Sample) cc.Plan {
	plan := h.RateController.Update(s)
	plan.Rate /= 2
	return plan
}

func ExampleNewBBR() {
	algorithm := cc.Algorithm{Name: "half-bbr", Codepoint: ecn.ECT0, New: func() cc.Controller {
		return cc.RateBased(halfBBR{cc.NewBBR()})
	}}
	sender, err := cc.NewSender(cc.Config{Algorithm: algorithm})
	if err != nil {
		log.Fatal(err)
	}
	stats := sender.Stats(0)
	fmt.Println(stats.Controller, "is in", stats.Model.State)
	// Output: half-bbr is in startup
}
