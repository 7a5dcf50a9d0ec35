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
			codepoint := sender.Codepoint(now) // goes in the IP header: see package ecnsock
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
	sender.OnSent(0, cc.Packet{Number: 1, Size: 1200, Codepoint: sender.Codepoint(0)})
	sender.OnAck(1, &cc.Ack{Largest: 1, Acked: []cc.PacketNumber{1}, Counts: ecn.Counts{CE: 1}})
	fmt.Println(sender.Window())
	// Output: 9000
}
