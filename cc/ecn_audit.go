package cc

import (
	"crypto/rand"
	"encoding/binary"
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

	// A packet that was declared lost may only have been overtaken. No path holds one back for longer than this.
	turnsUpWithin = time.Second
)

// An audit sets CE on a packet now and then, to see that the peer reports it
// (RFC 9002, section 8.3). The peer must not foresee which, so the times are truly random.
type audit struct {
	enabled, scheduled bool
	at                 Time
	packet             PacketNumber // in flight
	reportedBefore     uint64       // CE marks, when packet was sent
	misses             int

	// The marks of packets that were declared lost, and may yet be reported.
	owed      uint64
	owedUntil Time
}

func newAudit(enabled bool) audit { return audit{enabled: enabled, packet: noPacket} }

func (a *audit) schedule(now Time, from, to time.Duration) {
	a.scheduled = true
	a.packet = noPacket
	a.at = now.Add(from + unforeseeable(to-from))
}

func unforeseeable(below time.Duration) time.Duration {
	var random [8]byte
	_, _ = rand.Read(random[:]) // never fails
	return time.Duration(binary.BigEndian.Uint64(random[:]) % uint64(below))
}

func (a *audit) due(now Time) bool {
	if a.enabled && !a.scheduled {
		a.schedule(now, 0, firstAuditWithin)
	}
	return a.enabled && a.packet == noPacket && now >= a.at
}

func (a *audit) onLost(now Time, number PacketNumber) {
	if number == a.packet {
		a.owed++
		a.owedUntil = now.Add(turnsUpWithin)
		a.schedule(now, 0, firstAuditWithin)
	}
}

// onAck returns how many of the marks that an ACK reports are the audit's own.
func (a *audit) onAck(now Time, ack *Ack, reported, rise uint64) (own uint64) {
	if !a.enabled {
		return 0
	}
	// A transport does not report every lost packet that turns up, so the next mark is taken to be that packet's.
	// If it was the network's after all, the loss has just earned the same cut.
	if now > a.owedUntil {
		a.owed = 0
	}
	own = min(a.owed, rise)
	a.owed -= own
	switch {
	case !slices.Contains(ack.Acked, a.packet):
	case reported > a.reportedBefore:
		own++
		a.misses = 0
		a.schedule(now, minAuditInterval, maxAuditInterval)
	default:
		a.misses++
		a.schedule(now, 0, repeatWithin)
	}
	return own
}
