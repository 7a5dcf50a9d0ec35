package cc

import "time"

// The mean is of about this long. A flow's own queues, which are gone within a round trip or two, then add little.
const swingMemory = 6 * time.Second

// Jitter rarely delays a packet by more than this. A longer wait is a stall of the link, which must not hide queues for seconds after it.
const longestJitter = 30 * time.Millisecond

// followSwing takes in the RTT of an acknowledgement, which counts by its share of a flight.
//
// Jitter shows on top of a standing queue too, so the swing of a link that has calmed down ages behind one.
// But that queue moves as well, and so nothing behind it can raise the swing.
func (m *pathMeter) followSwing(s *pathSample) {
	if s.marked {
		// What passed for jitter may have been the queue that marks.
		m.Swing = 0
		m.swingBeforeQueue = 0
	}
	share := Packets(s.size) / Packets(s.datagramSize) / max(s.flight, 1)
	weight := min(share*Packets(s.rtt.Latest)/Packets(swingMemory), 1)
	delay := min(max(m.queueIn(s.rtt.Latest)-m.Queue, 0), longestJitter)
	m.Swing += time.Duration(weight * Packets(delay-m.Swing))
	if m.Queue == 0 {
		m.swingBeforeQueue = m.Swing
	}
	m.Swing = min(m.Swing, m.swingBeforeQueue)
}
