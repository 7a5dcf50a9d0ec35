package session

import (
	"bytes"
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/ecnsock"
)

// The datagrams of a probe.
const (
	// ProbeRounds: under 90% congestion marking, 128 ECT packets all arrive as CE once in a million probes.
	ProbeRounds = 64
	ProbePeriod = 20 * time.Millisecond

	// No QUIC packet starts with a zero byte.
	probeMagic = "\x00ecn"
	ProbeSize  = len(probeMagic) + len(ID{}) + 2
)

// A Cell is one kind of datagram that a probe sends.
type Cell struct {
	Codepoint ecn.Codepoint
	Dscp      ecn.DSCP
}

// Cells are the kinds that a probe sends. The DSCPs are CS1, the one for non-queue-building traffic, and EF. They go
// Not-ECT, so that a path's treatment of one field does not hide that of the other.
var Cells = [...]Cell{{ecn.NotECT, 0}, {ecn.ECT0, 0}, {ecn.ECT1, 0}, {ecn.CE, 0}, {Dscp: 8}, {Dscp: 45}, {Dscp: 46}}

// A Tally counts each cell's datagrams by the traffic class that they arrived with.
type Tally [len(Cells)]map[ecn.TrafficClass]int

// A Counter fills a tally, and counts no datagram twice.
type Counter struct {
	mu    sync.Mutex
	seen  [len(Cells)][ProbeRounds]bool
	tally Tally
}

func (c *Counter) count(cell, round int, class ecn.TrafficClass) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if cell >= len(Cells) || round >= ProbeRounds || c.seen[cell][round] {
		return
	}
	if c.seen[cell][round] = true; c.tally[cell] == nil {
		c.tally[cell] = map[ecn.TrafficClass]int{}
	}
	c.tally[cell][class]++
}

// Take returns the tally, which c then leaves alone.
func (c *Counter) Take() *Tally {
	c.mu.Lock()
	defer c.mu.Unlock()
	taken := c.tally
	c.tally = Tally{}
	return &taken
}

// DivertProbes counts the datagrams of running probes. None is ever answered, so none can be reflected.
func DivertProbes(find func(ID) *Counter) func(ecnsock.Message) bool {
	return func(m ecnsock.Message) bool {
		if len(m.Data) != ProbeSize || !bytes.HasPrefix(m.Data, []byte(probeMagic)) {
			return false
		}
		if c := find(ID(m.Data[len(probeMagic):])); c != nil {
			c.count(int(m.Data[ProbeSize-2]), int(m.Data[ProbeSize-1]), ecn.NewTrafficClass(m.DSCP, m.Codepoint))
		}
		return true
	}
}

// SendProbes sends every round, each in a new order so that periodic loss cannot single out a cell.
func SendProbes(ctx context.Context, id ID, write func(data []byte, c Cell) error) error {
	start := time.Now()
	for round := range ProbeRounds {
		if err := SleepUntil(ctx, start.Add(time.Duration(round)*ProbePeriod)); err != nil {
			return err
		}
		for _, i := range rand.Perm(len(Cells)) {
			// A local firewall's refusal is one more way for the path to drop a packet.
			_ = write(append(append([]byte(probeMagic), id[:]...), byte(i), byte(round)), Cells[i])
		}
	}
	return nil
}
