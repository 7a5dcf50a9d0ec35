package measure

import (
	"slices"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

// A pairing matches the client's samples with the server's, one interval at a time.
type pairing struct {
	report func(client, server *session.Sample)

	own, remote []*session.Sample // not yet paired
	lastOwn     *session.Sample
	lastRemote  *session.Sample
	owed        int // the server's samples that estimates have stood in for
}

func newPairing(connections int, report func(client, server *session.Sample)) pairing {
	start := &session.Sample{Connections: make([]session.ConnectionSample, connections)}
	return pairing{report: report, lastOwn: start, lastRemote: start}
}

func ended(queue []*session.Sample) bool { return len(queue) > 0 && queue[len(queue)-1].Last }

func (p *pairing) emit(remote *session.Sample) {
	p.report(p.own[0], remote)
	p.lastOwn, p.lastRemote, p.own = p.own[0], remote, p.own[1:]
}

// pair reports each interval that both ends have sampled, and whether that was
// the last. What one end samples after the other's last goes into one interval.
func (p *pairing) pair() (done bool) {
	for ; p.owed > 0 && len(p.remote) > 0 && !p.remote[0].Last; p.owed-- {
		p.remote = p.remote[1:]
	}
	for len(p.own) > 0 && len(p.remote) > 0 && !p.own[0].Last && !p.remote[0].Last {
		p.emit(p.remote[0])
		p.remote = p.remote[1:]
	}
	if len(p.own) == 0 || len(p.remote) == 0 {
		return false
	}
	p.own, p.remote = fold(p.own), fold(p.remote)
	if !ended(p.own) || !ended(p.remote) {
		return false
	}
	p.emit(p.remote[0])
	return true
}

// estimate reports the oldest interval without the server. What it has received is
// taken to have grown by what it acknowledged, less headers; its next sample puts that right.
func (p *pairing) estimate() {
	const payloadShare = 0.95
	own := p.own[0]
	guess := &session.Sample{Elapsed: own.Elapsed, Estimated: true, Connections: slices.Clone(p.lastRemote.Connections)}
	for i := range guess.Connections {
		acked := own.Connections[i].Sender.Delivered - p.lastOwn.Connections[i].Sender.Delivered
		guess.Connections[i].Received += cc.Bytes(payloadShare * float64(acked))
		guess.Connections[i].Sender.RTTs = nil
	}
	p.emit(guess)
	p.owed++
}

func fold(queue []*session.Sample) []*session.Sample {
	for ; len(queue) > 1; queue = queue[1:] {
		queue[1].Absorb(queue[0])
	}
	return queue
}
