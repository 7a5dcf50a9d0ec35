package cc

import "time"

// A RateController sets a pacing rate and a bound on the flight, where a
// [Controller] moves a window. The [Sender] paces, validates the path, holds the flow
// when a mark finds its bound at one packet, and keeps the statistics.
type RateController interface {
	// Update is told of each [Event]. The sample is valid only during the call.
	Update(*Sample) Plan
}

// An Event is the occasion of a [Sample].
type Event uint8

// The events.
const (
	// PathStarted comes first. It has no RTT on a new path, and a time only with a Threshold.
	// It comes again if a fault of ECN turns out to have misled the controller.
	PathStarted   Event = iota
	FlightStarted       // a packet has left, and no other is in flight; AppLimited says whether a pause came first
	Acknowledged
	TimedOut // a timer has declared packets lost
	// Waited comes ten times a second while the plan is so slow that no other event might: see [Plan].
	Waited
)

// A Sample is what a [RateController] learns at an [Event].
type Sample struct {
	Event        Event
	Now          Time
	RTT          RTT
	Path         Path
	DatagramSize Bytes
	Window       Packets // the bound in force; at first, the initial or inherited window
	// Threshold comes with a PathStarted that follows a failed resumption, and is otherwise 0.
	// The path holds no more than this, so a fast start must end there.
	Threshold Packets
	InFlight  Packets // after the event
	Idle      bool    // the sender may send, and has nothing
	Delivered Bytes   // on this path so far

	// Acked is the newly acknowledged data. If there is any, the next fields
	// describe the flight of its newest packet, as in the BBR draft.
	Acked          Packets
	Rate           Rate          // of delivery; 0 if it could not be measured
	RoundTrip      time.Duration // with any time for which the peer held the ACK back
	PriorDelivered Bytes         // Delivered when the packet left
	Flight

	ECN   bool   // the path is not known to break ECN, and data is being marked
	Marks uint64 // new CE marks
	// MarkedRound is set by the first mark of each round trip: the one that TCP would answer.
	MarkedRound bool
	// CutFloor is as far as a cut need go while the queue of a controller that was taken over drains. It is otherwise 0.
	CutFloor Packets
	// CutFrom is the most that a cut may start from, in the first flight of a rapid start. It is otherwise 0.
	CutFrom Packets

	Losses     []Loss
	Recovering bool // no packet sent since the first of the latest losses has been acknowledged
	Persistent bool // the losses are persistent congestion: RFC 9002, section 7.6
	Spurious   int  // packets that were declared lost, and have turned up
	Undo       bool // they were the last of one recovery's losses, and it met no mark
}

// A Flight describes the flow as one packet met it.
type Flight struct {
	SentInto   Packets // in flight once it had left
	LostSince  Packets // declared lost while it flew
	AppLimited bool    // the application or flow control had left the path unused
}

// A Loss is one packet that has been declared lost. Its Flight counts it in both amounts.
type Loss struct {
	Size   Packets
	SentAt Time
	// StartsRange is false if the packet sent before this one was lost too.
	StartsRange bool
	Flight
}

// A Plan is a [RateController]'s answer. It applies until the next event. While its rate
// is under five packets a second, the controller is asked again with [Waited].
type Plan struct {
	// Rate is the pace. With 0, the window is spread over half a round trip.
	Rate Rate
	// Window bounds the flight, and is at least one packet. With 0, it is twice
	// what the rate sends while an ACK is awaited.
	Window Packets
	// Burst may leave at once. With 0, it is a millisecond's worth, and at least two packets.
	Burst Packets

	// The rest is for Stats.
	SlowStart  bool
	CutForLoss bool // this plan gives way to loss
	Model      Model
}

// A Model is what a [RateController] believes of its path. It is zero for a [Controller].
type Model struct {
	State     State
	Bandwidth Rate
	MinRTT    time.Duration
	Ceiling   Bytes // the bound that congestion has put on the flight; 0 while there is none
}

// A State is a [RateController]'s own name for what it is doing.
type State string
