package media

import "time"

// A markMeter tells what the marks of an L4S queue, which come too early to show as delay, say of the path.
type markMeter struct {
	share float64 // of the packets, averaged over about two seconds
	ahead float64 // packets of this flow that a marked one waited behind, on average
}

func newMarkMeter() markMeter { return markMeter{ahead: 2} }

func (m *markMeter) addStep(share float64, elapsed time.Duration) {
	const memory = 2 * time.Second
	m.share += (min(share, 1) - m.share) * elapsed.Seconds() / memory.Seconds()
}

func (m *markMeter) addMark(ahead float64) {
	const memory, most = 16, 4
	m.ahead += (min(ahead, most) - m.ahead) / memory
}

// contested is 1 where other flows fill the queue, and so take whatever this one leaves unused. It is 0
// where marks are rare, or where a marked packet has waited behind one of its own flow.
func (m *markMeter) contested() float64 {
	const alone, crowded, frequent = 0.9, 0.4, 0.05
	return min(max((alone-m.ahead)/(alone-crowded), 0), 1) * min(m.share/frequent, 1)
}

// shallow is 1 where marks are so frequent that the queue must be an L4S one, and even a short wait is congestion.
func (m *markMeter) shallow() float64 {
	const frequent = 0.15
	return min(m.share/frequent, 1)
}
