package cc

import "time"

// The mean is of about this long. A flow's own queues, which are gone within a round trip or two, then add little.
const swingMemory = 6 * time.Second

// followSwing takes in the RTT of an acknowledgement, which counts by its share of a flight.
func (m *pathMeter) followSwing(s *pathSample) {
	if s.marked {
		m.Swing = 0 // what passed for jitter may have been the queue that marks
	}
	if m.Queue > 0 {
		return
	}
	share := Packets(s.size) / Packets(s.datagramSize) / max(s.flight, 1)
	weight := min(share*Packets(s.rtt.Latest)/Packets(swingMemory), 1)
	m.Swing += time.Duration(weight * Packets(m.queueIn(s.rtt.Latest)-m.Swing))
}
