package perf

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/internal/quictest"
	"github.com/ecnquic/ecnquic/internal/report"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// serveOnLoopback starts a server on a real socket, which a probe needs.
func serveOnLoopback(t *testing.T, config ServerConfig) netip.AddrPort {
	t.Helper()
	quictest.Socket(t)
	server, err := Listen("udp4", "127.0.0.1:0", config)
	quictest.Check(t, err)
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(t.Context()) })
	t.Cleanup(serving.Wait)
	return addrPort(server.Addr())
}

// The relay is also a NAT.
func TestProbeJudgesEachDirection(t *testing.T) {
	server := serveOnLoopback(t, ServerConfig{})
	var probes sync.WaitGroup
	for _, c := range []struct {
		path link.Path
		want report.Verdict
	}{
		{link.Path{Mark: 0.8}, report.OK},
		{link.Path{Script: loseProbesOneInThree}, report.OK},
		{link.Path{Fault: link.Bleach}, "bleached"},
		{link.Path{Fault: link.Remark}, "remarked"},
		{link.Path{Fault: link.BlackHole}, "black-hole"},
		{link.Path{Fault: link.AllCE}, "all-ce"},
	} {
		check := func(config link.Config, forward, reverse report.Verdict) {
			relay, _ := quictest.Relay(t, config, server.String())
			probes.Go(func() {
				got, err := Probe(t.Context(), targetAt(relay))
				if err != nil || got.Forward.Verdict != forward || got.Reverse.Verdict != reverse || got.Forward.L4S != (forward == report.OK) {
					t.Errorf("want %s and %s: %+v, %v", forward, reverse, got, err)
				}
			})
		}
		check(link.Config{Forward: c.path}, c.want, report.OK)
		check(link.Config{Reverse: c.path}, report.OK, c.want)
	}
	probes.Wait()
}

func loseProbesOneInThree(p link.Packet) link.Action {
	if len(p.Data) == probeSize && p.Number%3 == 0 {
		return link.Drop
	}
	return link.Pass
}

func TestVerdictSeparatesL4SFromClassic(t *testing.T) {
	for name, c := range map[string]struct {
		ect1As       map[ecn.TrafficClass]int
		want         report.Verdict
		classic, l4s bool
	}{
		"a loaded L4S queue": {map[ecn.TrafficClass]int{ecn.TrafficClass(ecn.CE): probeRounds}, report.OK, true, true},
		"ECT(1) dropped":     {nil, "black-hole", true, false},
		"ECT(1) made ECT(0)": {map[ecn.TrafficClass]int{ecn.TrafficClass(ecn.ECT0): probeRounds}, "remarked", true, false},
	} {
		var seen tally
		for i, sent := range cells {
			// The path clears every DSCP, which is no fault of ECN.
			if seen[i] = map[ecn.TrafficClass]int{ecn.NewTrafficClass(0, sent.codepoint): probeRounds}; sent.codepoint == ecn.ECT1 {
				seen[i] = c.ect1As
			}
		}
		got, err := seen.judge()
		if err != nil || got.Verdict != c.want || got.Classic != c.classic || got.L4S != c.l4s || got.DSCPs[1].Received[0] != probeRounds {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
	_, err := (&tally{{0: minArrivals - 1}}).judge()
	quictest.WantError(t, err, "too few to judge")
}

func TestProbeObeysTheToken(t *testing.T) {
	_, err := Probe(t.Context(), targetAt(serveOnLoopback(t, ServerConfig{Token: "secret"})))
	quictest.WantError(t, err, "it needs a token")
}

func TestProbeDatagramsAreNeverAnswered(t *testing.T) {
	server := serveOnLoopback(t, ServerConfig{})
	d, err := newDialer(t.Context(), targetAt(server))
	quictest.Check(t, err)
	defer d.close(nil)
	session := newSessionID()
	control, err := d.control(t.Context(), d.transport(quictest.Socket(t)), &message{Type: typeProbe, Session: session})
	quictest.Check(t, err)

	// Another address sends the datagrams of a running probe, and of one that does not exist.
	bystander := quictest.Socket(t)
	for _, id := range []sessionID{session, newSessionID()} {
		ctx, cancel := context.WithTimeout(t.Context(), 5*probePeriod)
		_ = sendProbes(ctx, id, func(data []byte, _ cell) error {
			return bystander.WriteMessage(ecnsock.Message{Data: data, Addr: server})
		})
		cancel()
	}
	answer, err := control.ask(t.Context(), &message{Type: typeStop}, typeTally)
	if err != nil || len(answer.Tally[0]) == 0 {
		t.Fatalf("the datagrams did not arrive: %+v, %v", answer, err)
	}
	quictest.Check(t, bystander.SetReadDeadline(time.Now().Add(probePeriod)))
	if m, err := bystander.ReadMessage(make([]byte, 1500)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the server sent %+v, %v", m, err)
	}
}
