package perf

import (
	"bytes"
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/ecnsock"
)

const (
	// Under 90% congestion marking, 128 ECT packets all arrive as CE once in a million probes.
	probeRounds = 64
	probePeriod = 20 * time.Millisecond

	// No QUIC packet starts with a zero byte.
	probeMagic = "\x00ecn"
	probeSize  = len(probeMagic) + len(sessionID{}) + 2
)

// A cell is one kind of datagram that a probe sends.
type cell struct {
	codepoint ecn.Codepoint
	dscp      ecn.DSCP
}

// The DSCPs are CS1, the one for non-queue-building traffic, and EF. They go
// Not-ECT, so that a path's treatment of one field does not hide that of the other.
var cells = [...]cell{{ecn.NotECT, 0}, {ecn.ECT0, 0}, {ecn.ECT1, 0}, {ecn.CE, 0}, {dscp: 8}, {dscp: 45}, {dscp: 46}}

// A tally counts each cell's datagrams by the traffic class that they arrived with.
type tally [len(cells)]map[ecn.TrafficClass]int

// A counter fills a tally, and counts no datagram twice.
type counter struct {
	mu    sync.Mutex
	seen  [len(cells)][probeRounds]bool
	tally tally
}

func (c *counter) count(cell, round int, class ecn.TrafficClass) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if cell >= len(cells) || round >= probeRounds || c.seen[cell][round] {
		return
	}
	if c.seen[cell][round] = true; c.tally[cell] == nil {
		c.tally[cell] = map[ecn.TrafficClass]int{}
	}
	c.tally[cell][class]++
}

// take returns the tally, which c then leaves alone.
func (c *counter) take() *tally {
	c.mu.Lock()
	defer c.mu.Unlock()
	taken := c.tally
	c.tally = tally{}
	return &taken
}

// divertProbes counts the datagrams of running probes. None is ever answered, so none can be reflected.
func divertProbes(find func(sessionID) *counter) func(ecnsock.Message) bool {
	return func(m ecnsock.Message) bool {
		if len(m.Data) != probeSize || !bytes.HasPrefix(m.Data, []byte(probeMagic)) {
			return false
		}
		if c := find(sessionID(m.Data[len(probeMagic):])); c != nil {
			c.count(int(m.Data[probeSize-2]), int(m.Data[probeSize-1]), ecn.NewTrafficClass(m.DSCP, m.Codepoint))
		}
		return true
	}
}

// sendProbes sends every round, each in a new order so that periodic loss cannot single out a cell.
func sendProbes(ctx context.Context, id sessionID, write func(data []byte, c cell) error) error {
	start := time.Now()
	for round := range probeRounds {
		if err := sleepUntil(ctx, start.Add(time.Duration(round)*probePeriod)); err != nil {
			return err
		}
		for _, i := range rand.Perm(len(cells)) {
			// A local firewall's refusal is one more way for the path to drop a packet.
			_ = write(append(append([]byte(probeMagic), id[:]...), byte(i), byte(round)), cells[i])
		}
	}
	return nil
}
