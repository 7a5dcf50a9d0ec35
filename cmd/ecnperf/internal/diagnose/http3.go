package diagnose

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/transport"
)

const (
	webTime    = 25 * time.Second
	requestGap = 50 * time.Millisecond

	// For each codepoint. Only a path that drops ECT packets takes many.
	minRequests, maxRequests = 3, 40
)

var webProtocol = session.Protocol{ALPN: http3.NextProtoH3, Server: "an HTTP/3 server"}

// ProbeHTTP3 judges the way to any HTTP/3 server by the ECN counts in its ACKs.
func ProbeHTTP3(ctx context.Context, target session.Target, page *url.URL) (*result.Probe, error) {
	bounded, cancel := context.WithTimeoutCause(ctx, webTime, fmt.Errorf("the server gave too few answers in %v", webTime))
	defer cancel()
	found, err := probeHTTP3(bounded, target, page)
	if err != nil && ctx.Err() != nil {
		return nil, session.ErrInterrupted
	} else if err != nil {
		return nil, session.Explain(cmp.Or(context.Cause(bounded), err), "server")
	}
	return found, nil
}

func probeHTTP3(ctx context.Context, target session.Target, page *url.URL) (*result.Probe, error) {
	var (
		mu                sync.Mutex
		received, opening result.Arrivals // in all, and until both connections had an answer
	)
	d := session.NewDialer(target)
	defer d.Close(nil)
	open := markingOpener(&target, ecnsock.WithDivert(func(m ecnsock.Message) bool {
		mu.Lock()
		defer mu.Unlock()
		received.Add(m.Codepoint, 1)
		return false
	}))
	config := &quic.Config{InitialPacketSize: uint16(session.MinPacketSize), DisablePathMTUDiscovery: true}
	first, tr, err := d.Reach(ctx, open, webProtocol, config)
	if err != nil {
		return nil, err
	}
	opened := func() {
		mu.Lock()
		defer mu.Unlock()
		opening = received
	}
	classic, l4s := inquiry{algorithm: cc.Reno(), opened: opened}, inquiry{algorithm: cc.Prague(), opened: opened}
	var asking sync.WaitGroup
	asking.Go(func() { classic.err = classic.run(ctx, first, page) })
	second, err := d.Dial(ctx, tr, d.Server, webProtocol, config.Clone())
	if err == nil {
		err = l4s.run(ctx, second, page)
	}
	if asking.Wait(); err != nil || classic.err != nil {
		return nil, cmp.Or(classic.err, err)
	}

	// An L4S queue under load marks every ECT(1) packet, so only both together are a fault.
	if allCE := result.Verdict(cc.AllCE); l4s.verdict == allCE && classic.verdict == result.OK {
		l4s.verdict = result.OK
	}
	mu.Lock()
	defer mu.Unlock()
	serverMarks := received.Total() > received.NotECT
	if classic.sawNoCounts() && l4s.sawNoCounts() && !serverMarks {
		classic.verdict, l4s.verdict = result.Inconclusive, result.Inconclusive
	}
	forward := result.Path{
		Verdict: classic.verdict, ECT0: classic.verdict, ECT1: l4s.verdict, Classic: classic.verdict == result.OK, L4S: l4s.verdict == result.OK,
		Codepoints: []result.CodepointRow{}, DSCPs: []result.DSCPRow{},
	}
	if forward.Classic {
		forward.Verdict = l4s.verdict
	}
	return &result.Probe{
		Schema: result.Schema, Server: d.Server.String(), Fingerprint: d.Pin.String(), Verified: target.Verifies(), Forward: forward,
		HTTP3: &result.HTTP3{URL: page.Redacted(), Requests: classic.requests + l4s.requests, Uses: usage(received, opening), Received: received},
	}, nil
}

// usage passes over a few marks at the opening alone: a server may turn ECN off only once it has accepted a connection.
func usage(received, opening result.Arrivals) result.ServerECN {
	const few = 8
	switch {
	case received.ECT1 > received.ECT0:
		return result.UsesL4S
	case received.ECT0 > min(opening.ECT0, few):
		return result.UsesClassic
	case received.CE > 0:
		return result.UsesUnknown
	}
	return result.UsesNone
}

// An inquiry sends HEAD requests with one codepoint until validation has judged it.
type inquiry struct {
	algorithm cc.Algorithm
	opened    func() // called at the first answer
	requests  int
	verdict   result.Verdict
	counted   bool // the server has reported an ECN count
	err       error
}

func (q *inquiry) sawNoCounts() bool { return q.verdict == result.Verdict(cc.Bleached) && !q.counted }

func (q *inquiry) run(ctx context.Context, conn *quic.Conn, page *url.URL) error {
	defer func() { _ = conn.CloseWithError(quic.ApplicationErrorCode(http3.ErrCodeNoError), "") }()
	// The requests are paced here. A window that a few marks could halve to a hold would only delay the verdict.
	flow, err := transport.Attach(conn, transport.WithAlgorithm(q.algorithm), transport.WithInitialWindow(10_000))
	if err != nil {
		return err
	}
	for client := new(http3.Transport).NewClientConn(conn); q.requests < maxRequests; {
		request := &http.Request{Method: http.MethodHead, URL: page, Header: http.Header{"User-Agent": {"ecnperf"}}}
		response, err := client.RoundTrip(request.WithContext(ctx))
		if q.requests++; q.requests == 1 {
			q.opened()
		}
		if err == nil {
			err = cmp.Or(response.Body.Close(), session.SleepUntil(ctx, time.Now().Add(requestGap)))
		}
		stats := flow.Stats()
		q.counted = q.counted || stats.ECN == cc.ECNCapable || stats.CEMarks > 0
		if q.verdict = judgeFlow(stats); q.verdict != "" && (q.requests >= minRequests || err != nil) {
			return nil
		} else if err != nil {
			return fmt.Errorf("HEAD %s: %w", page.Redacted(), err)
		}
	}
	return errors.New("the server's ACKs were too few to judge the path")
}

func judgeFlow(s cc.Stats) result.Verdict {
	switch {
	case s.ECN == cc.ECNFailed:
		return result.Verdict(s.Reason)
	case s.ECN == cc.ECNCapable:
		return result.OK
	case s.CEMarks >= 3*marksForAllCE/2:
		return result.Verdict(cc.AllCE)
	}
	return ""
}
