package media

const (
	// Beyond this share of packets lost, hardly a frame arrives whole. WebRTC's controller slows from the same:
	// https://datatracker.ietf.org/doc/html/draft-ietf-rmcat-gcc-02#section-6
	heavyLoss = 0.1
	// The share is of about this many packets, so that half as much random loss seldom passes for it.
	lossMemory = 100
)

// A lossMeter finds a policer, which drops with no queue. The flow's controller answers those
// losses too, but on a short path its least window can still be far above the policer's rate.
type lossMeter struct{ share float64 }

func (m *lossMeter) add(delivered, lost float64) {
	packets := delivered + lost
	m.share += (lost/packets - m.share) * min(packets/lossMemory, 1)
}

func (m *lossMeter) isHeavy() bool { return m.share > heavyLoss }
