package sim

import (
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// These are quic-go's.
const (
	maxAckDelay = 25 * time.Millisecond
	// It takes in so many packets that have arrived together before it answers.
	mostPerAck = 32
	// Up to v0.65 it closes a connection whose stream has more gaps.
	maxGaps = 1000
	ackSize = 40
)

// An ackFrame covers all arrivals up to one, so a frame that is lost or overtaken loses nothing.
type ackFrame struct {
	arrivals int
	largest  cc.PacketNumber
	counts   ecn.Counts
	delay    time.Duration
	credit   cc.Bytes
}

type receiver struct {
	conn *Conn

	arrivals  []cc.PacketNumber
	largest   cc.PacketNumber
	largestAt time.Duration
	counts    ecn.Counts
	frames    []ackFrame // by tag
	unacked   int
	ackAt     time.Duration

	have        []bool // by segment
	highest     segment
	inOrder     segment // the first that is missing
	read        cc.Bytes
	gaps        int
	tooManyGaps bool

	window, credit cc.Bytes
	epochAt        time.Duration
	epochFrom      cc.Bytes
}

func (r *receiver) onPacket(g link.Datagram) {
	now, number := r.conn.network.Now(), cc.PacketNumber(g.Tag)
	// https://www.rfc-editor.org/rfc/rfc9000#section-13.2.1
	isUrgent := number != r.largest+1 || g.Codepoint == ecn.CE || r.conn.AckEach
	r.arrivals = append(r.arrivals, number)
	r.counts.Add(g.Codepoint)
	if number > r.largest {
		r.largest = number
		r.largestAt = now
	}
	r.unacked++
	r.ackAt = min(r.ackAt, now+maxAckDelay)
	r.store(r.conn.packets[number].segment)
	if r.renewCredit() || isUrgent || r.unacked >= 2 {
		r.ackAt = now
	}
	if r.unacked == mostPerAck || r.conn.AckEach {
		r.acknowledgeIfDue()
	}
}

func (r *receiver) store(s segment) {
	for int(s) >= len(r.have) {
		r.have = append(r.have, false)
	}
	if s == noSegment || r.have[s] {
		return
	}
	r.have[s] = true
	missingBefore := s > 0 && !r.have[s-1]
	missingAfter := s < r.highest && !r.have[s+1]
	switch {
	case missingBefore && (s > r.highest || missingAfter):
		r.gaps++
	case s < r.highest && !missingBefore && !missingAfter:
		r.gaps--
	}
	r.tooManyGaps = r.tooManyGaps || r.gaps >= maxGaps
	r.highest = max(r.highest, s)
	for ; r.inOrder <= r.highest && r.have[r.inOrder]; r.inOrder++ {
		r.read = r.conn.segmentEnds[r.inOrder]
	}
}

func (r *receiver) openStream(at cc.Bytes) {
	r.window = r.conn.InitialWindow
	r.credit = at + r.window
	r.epochAt = r.conn.network.Now()
	r.epochFrom = at
}

// renewCredit does so once a quarter of the window has been read. As in quic-go, the
// window doubles if over half of it was read at a pace that would empty it within four round trips.
func (r *receiver) renewCredit() bool {
	if r.credit-r.read > r.window/4*3 {
		return false
	}
	now := r.conn.network.Now()
	if share := float64(r.read-r.epochFrom) / float64(r.window); share > 0.5 {
		if float64(now-r.epochAt) < 4*share*float64(r.conn.RTT.Smoothed) {
			r.window = max(min(2*r.window, r.conn.MaxWindow), r.window)
		}
		r.epochAt = now
		r.epochFrom = r.read
	}
	r.credit = r.read + r.window
	return true
}

func (r *receiver) acknowledgeIfDue() {
	n := r.conn.network
	if r.ackAt > n.Now() {
		return
	}
	n.Send(link.Reverse, link.Datagram{Port: r.conn.port, Tag: link.Tag(len(r.frames)), Size: ackSize})
	r.frames = append(r.frames, ackFrame{arrivals: len(r.arrivals), largest: r.largest, counts: r.counts, delay: n.Now() - r.largestAt, credit: r.credit})
	r.unacked = 0
	r.ackAt = never
}
