package cc

import (
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// A CE packet can overtake its flow in a dual queue and cause needless retransmissions, so audits are rare.
	firstAuditWithin = time.Second
	minAuditInterval = 4 * time.Second
	maxAuditInterval = 16 * time.Second
	repeatWithin     = 200 * time.Millisecond

	missesToFail = 3
)

// An audit sets CE on a packet now and then, to see that the peer reports it
// (RFC 9002, section 8.3). The peer must not foresee which, so the times are truly random.
type audit struct {
	enabled, scheduled bool
	at                 Time
	packet             PacketNumber // in flight
	lost               PacketNumber // the last one declared so, which may yet turn up
	reportedBefore     uint64       // CE marks, when packet was sent
	misses             int
}

func newAudit(enabled bool) audit { return audit{enabled: enabled, packet: noPacket, lost: noPacket} }

func (a *audit) schedule(now Time, from, to time.Duration) {
	a.scheduled = true
	a.packet = noPacket
	a.at = now.Add(from + rand.N(to-from))
}

func (a *audit) due(now Time) bool {
	if a.enabled && !a.scheduled {
		a.schedule(now, 0, firstAuditWithin)
	}
	return a.enabled && a.packet == noPacket && now >= a.at
}

func (a *audit) onLost(now Time, number PacketNumber) {
	if number == a.packet {
		a.lost = number
		a.schedule(now, 0, firstAuditWithin)
	}
}

// onAck returns how many of the marks that an ACK reports are the audit's own.
func (a *audit) onAck(now Time, ack *Ack, reported uint64) (own uint64) {
	if !a.enabled {
		return 0
	}
	if slices.Contains(ack.Spurious, a.lost) {
		own++
	}
	switch {
	case !slices.Contains(ack.Acked, a.packet):
	case reported > a.reportedBefore:
		own, a.misses = own+1, 0
		a.schedule(now, minAuditInterval, maxAuditInterval)
	default:
		a.misses++
		a.schedule(now, 0, repeatWithin)
	}
	return own
}
