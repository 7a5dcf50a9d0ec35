package diagnose

import (
	"context"
	"encoding/json"
	"errors"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/render"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// serveOnLoopback starts a server on a real socket, which a probe needs.
func serveOnLoopback(t *testing.T, config session.ServerConfig) netip.AddrPort {
	t.Helper()
	testkit.Socket(t)
	config.Probe = ServeProbe
	server, err := session.Listen("udp4", "127.0.0.1:0", config)
	testkit.Check(t, err)
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(t.Context()) })
	t.Cleanup(serving.Wait)
	return session.AddrPort(server.Addr())
}

// The relay is also a NAT.
func TestProbeJudgesEachDirection(t *testing.T) {
	server := serveOnLoopback(t, session.ServerConfig{})
	var probes sync.WaitGroup
	for _, c := range []struct {
		path link.Path
		want result.Verdict
	}{
		{link.Path{Mark: 0.8}, result.OK},
		{link.Path{Script: loseProbesOneInThree}, result.OK},
		{link.Path{Fault: link.Bleach}, "bleached"},
		{link.Path{Fault: link.Remark}, "remarked"},
		{link.Path{Fault: link.BlackHole}, "black-hole"},
		{link.Path{Fault: link.AllCE}, "all-ce"},
	} {
		check := func(config link.Config, forward, reverse result.Verdict) {
			relay, _ := testkit.Relay(t, config, server.String())
			probes.Go(func() {
				got, err := Probe(t.Context(), targetOf(relay))
				if err != nil || got.Forward.Verdict != forward || got.Reverse.Verdict != reverse || got.Forward.L4S != (forward == result.OK) {
					t.Errorf("want %s and %s: %+v, %v", forward, reverse, got, err)
				}
			})
		}
		check(link.Config{Forward: c.path}, c.want, result.OK)
		check(link.Config{Reverse: c.path}, result.OK, c.want)
	}
	probes.Wait()
}

func loseProbesOneInThree(p link.Packet) link.Action {
	if len(p.Data) == session.ProbeSize && p.Number%3 == 0 {
		return link.Drop
	}
	return link.Pass
}

func TestVerdictSeparatesL4SFromClassic(t *testing.T) {
	for name, c := range map[string]struct {
		ect1As       map[ecn.TrafficClass]int
		want         result.Verdict
		classic, l4s bool
	}{
		"a loaded L4S queue": {map[ecn.TrafficClass]int{ecn.TrafficClass(ecn.CE): session.ProbeRounds}, result.OK, true, true},
		"ECT(1) dropped":     {nil, "black-hole", true, false},
		"ECT(1) made ECT(0)": {map[ecn.TrafficClass]int{ecn.TrafficClass(ecn.ECT0): session.ProbeRounds}, "remarked", true, false},
	} {
		var seen session.Tally
		for i, sent := range session.Cells {
			// The path clears every DSCP, which is no fault of ECN.
			if seen[i] = map[ecn.TrafficClass]int{ecn.NewTrafficClass(0, sent.Codepoint): session.ProbeRounds}; sent.Codepoint == ecn.ECT1 {
				seen[i] = c.ect1As
			}
		}
		got, err := judge(&seen)
		if err != nil || got.Verdict != c.want || got.Classic != c.classic || got.L4S != c.l4s || got.DSCPs[1].Received[0] != session.ProbeRounds {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
	_, err := judge(&session.Tally{{0: minArrivals - 1}})
	testkit.WantError(t, err, "too few to judge")
}

func TestProbeObeysTheToken(t *testing.T) {
	_, err := Probe(t.Context(), targetOf(serveOnLoopback(t, session.ServerConfig{Token: "secret"})))
	testkit.WantError(t, err, "it needs a token")
}

func TestProbeDatagramsAreNeverAnswered(t *testing.T) {
	server := serveOnLoopback(t, session.ServerConfig{})
	d := session.NewDialer(targetOf(server))
	defer d.Close(nil)
	id := session.NewID()
	control, _, _, err := d.Control(t.Context(), markingOpener(&d.Target), session.Route{Client: session.Unmarked, Server: session.Unmarked}, &session.Message{Type: session.TypeProbe, Session: id})
	testkit.Check(t, err)

	// Another address sends the datagrams of a running probe, and of one that does not exist.
	bystander := testkit.Socket(t)
	for _, id := range []session.ID{id, session.NewID()} {
		ctx, cancel := context.WithTimeout(t.Context(), 5*session.ProbePeriod)
		_ = session.SendProbes(ctx, id, func(data []byte, _ session.Cell) error {
			return bystander.WriteMessage(ecnsock.Message{Data: data, Addr: server})
		})
		cancel()
	}
	answer, err := control.Ask(t.Context(), &session.Message{Type: session.TypeStop}, session.TypeTally)
	if err != nil || len(answer.Tally[0]) == 0 {
		t.Fatalf("the datagrams did not arrive: %+v, %v", answer, err)
	}
	testkit.Check(t, bystander.SetReadDeadline(time.Now().Add(session.ProbePeriod)))
	if m, err := bystander.ReadMessage(make([]byte, 1500)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the server sent %+v, %v", m, err)
	}
}

func targetOf(address netip.AddrPort) session.Target {
	return session.Target{Host: address.Addr().String(), Port: address.Port()}
}

// FuzzTally takes a server's tally as far as the terminal.
func FuzzTally(f *testing.F) {
	f.Add([]byte(`[{"0":64},{"2":60,"3":4},{"1":64},{"3":64},{"32":64},{"180":64},null]`))
	f.Fuzz(func(t *testing.T, data []byte) {
		var seen session.Tally
		if json.Unmarshal(data, &seen) != nil {
			return
		}
		if path, err := judge(&seen); err == nil {
			var shown strings.Builder
			if testkit.Check(t, render.WriteProbe(&shown, &result.Probe{Forward: path})); strings.ContainsAny(shown.String(), "\x1b\r\a") {
				t.Errorf("the terminal would get %q", shown.String())
			}
		}
	})
}

func TestProbeGivesAVerdictOnALongPath(t *testing.T) {
	long := link.Path{Delay: 750 * time.Millisecond}
	relay, _ := testkit.Relay(t, link.Config{Forward: long, Reverse: long}, serveOnLoopback(t, session.ServerConfig{}).String())
	if got, err := Probe(t.Context(), targetOf(relay)); err != nil || !got.OK() {
		t.Errorf("%+v, %v", got, err)
	}
}
