package cc

import "time"

// A swing is the mean delay of packets while no queue stands. Jitter that keeps packets in order delays several
// in a row by nearly the same, so [Path.Noise], which goes by the step from one to the next, shows only part of it.
type swing time.Duration

// The mean is of about this long. A flow's own queues, which are gone within a round trip or two, then add little.
const swingMemory = 6 * time.Second

// add takes in the RTT of an acknowledgement, which counts by its share of a flight.
func (w *swing) add(s *Sample, rtt time.Duration, flight Packets) {
	if s.Path.Queue > 0 {
		return
	}
	weight := min(s.Acked/max(flight, 1)*Packets(rtt)/Packets(swingMemory), 1)
	*w += swing(weight * Packets(s.Path.queueIn(rtt)-time.Duration(*w)))
}
