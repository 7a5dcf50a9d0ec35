package cc

import "time"

const (
	// On a shorter path than this, a scalable window's floor keeps the rate that it has here.
	floorRTT = 40 * time.Millisecond

	minWindow         Packets = 1
	minScalableWindow Packets = 0.25
	minThreshold      Packets = 2 // RFC 5681, section 3.1

	// Just above the 2 ln 2 that lets a window double each round trip. More would build queues before the pipe is full.
	slowStartGain Packets = 1.5

	// A few acknowledged control frames must not lift a window clear of its minimum.
	nearMinimum = 1.25

	// A quarter packet is forgiven, so that a small control frame in flight blocks no data.
	classicHeadroom Packets = 0.75
)

// rules are all that differs between the modes of a window.
type rules struct {
	// routineMarks says that growth goes on between marks, that a controller may
	// pass one over, and that the cut for one does not answer a loss.
	routineMarks bool
	holds        bool
	floor        func(RTT) Packets
	minThreshold Packets

	minFlight Packets // allowed whatever the window
	inUse     Packets // the share of the window that a flight must fill to earn growth
	headroom  Packets // must be free to admit a packet

	gain      Packets // of the pace, in congestion avoidance
	burstTime time.Duration
	minBurst  Packets
	restart   Packets
	wakeFor   func(burst Packets) Packets
}

var classicRules = rules{
	holds: true, floor: func(RTT) Packets { return minWindow }, minThreshold: minThreshold,
	// The window rounds down, as TCP's does.
	headroom: classicHeadroom, inUse: 0.75,
	// Ahead of the window, so that the window and not the pacer sets the rate.
	gain: 1.25, burstTime: classicBurst, minBurst: 2, restart: restartBurst, wakeFor: allButOne,
}

var scalableRules = rules{
	routineMarks: true,
	floor: func(rtt RTT) Packets {
		return minScalableWindow * min(Packets(max(rtt.Smoothed, time.Microsecond))/Packets(floorRTT), 1)
	},
	// The window rounds up. So the pacer sets the rate, and not a peer that delays the ACK of a lone packet.
	minFlight: 2, headroom: 0.01,
	// Marks cut it in every round, so a flow that pauses between frames must also grow in most.
	inUse: 0.5,
	gain:  1, burstTime: scalableBurst, minBurst: 1,
	// The burst is so small that leaving room for a late timer would double the timers.
	wakeFor: func(burst Packets) Packets { return Packets(int(burst)) },
}

// allButOne leaves room in a burst for a late timer.
func allButOne(burst Packets) Packets { return max(burst-1, 1) }

func (m Mode) rules() *rules {
	if m == Scalable {
		return &scalableRules
	}
	return &classicRules
}
