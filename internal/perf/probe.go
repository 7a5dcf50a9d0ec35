package perf

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/internal/cmsg"
	"github.com/ecnquic/ecnquic/internal/report"
)

const (
	probeTimeout = 4700 * time.Millisecond // leaves time to print within 5 s
	// stragglers is how long each end waits for datagrams that its last message overtook.
	stragglers = 100 * time.Millisecond
)

// Probe finds out what the path to a server does to each codepoint, each way.
func Probe(ctx context.Context, target Target) (*report.Probe, error) {
	limited, cancel := context.WithTimeoutCause(ctx, probeTimeout,
		fmt.Errorf("%s is %w: the probe did not finish within 5 s", target.Host, ErrUnreachable))
	defer cancel()
	result, err := probe(limited, target)
	if err != nil && ctx.Err() != nil {
		return nil, ErrInterrupted
	}
	return result, explain(err, "server")
}

func probe(ctx context.Context, target Target) (_ *report.Probe, err error) {
	d, err := newDialer(ctx, target)
	if err != nil {
		return nil, err
	}
	defer func() { d.close(err) }()
	d.handshakeTimeout = probeTimeout - probeRounds*probePeriod

	session, arrivals := newSessionID(), new(counter)
	socket, err := d.listenECN(ecnsock.WithDivert(divertProbes(func(id sessionID) *counter {
		if id != session {
			return nil
		}
		return arrivals
	})))
	if err != nil {
		return nil, err
	}
	tr := d.transport(socket)
	errNoECN := errors.New("cannot probe: ECN is unsupported on this system")
	if !socket.Capabilities().ECN {
		return nil, errNoECN
	}
	control, err := d.control(ctx, tr, &message{Type: typeProbe, Session: session})
	if err != nil {
		return nil, err
	}
	err = sendProbes(ctx, session, func(data []byte, c cell) error {
		return socket.WriteMessage(ecnsock.Message{Data: data, Addr: d.server, Codepoint: c.codepoint, DSCP: c.dscp})
	})
	if err != nil {
		return nil, err
	}
	answer, err := control.ask(ctx, &message{Type: typeStop}, typeTally)
	switch {
	case err != nil:
		return nil, err
	case answer.Tally == nil:
		return nil, errors.New("the server sent an empty tally")
	case !socket.Capabilities().ECN:
		return nil, errNoECN // the kernel refused the marks, and the path is not to blame
	}

	result := &report.Probe{Schema: report.Schema, Server: d.server.String(), Fingerprint: d.Pin.String(), Verified: target.verifies()}
	if result.Forward, err = answer.Tally.judge(); err != nil {
		return nil, fmt.Errorf("from client to server, %w", err)
	}
	if result.Reverse, err = arrivals.take().judge(); err != nil {
		return nil, fmt.Errorf("from server to client, %w", err)
	}
	return result, nil
}

// serveProbe sends one fixed set of datagrams, and only to the address that completed the handshake.
func (s *Server) serveProbe(ch *channel, probe *session) error {
	ctx := ch.conn.Context()
	if err := ch.send(&message{Type: typeWelcome}); err != nil {
		return err
	}
	source, client := fromAddress(addrPort(ch.conn.LocalAddr()).Addr()), net.UDPAddrFromAddrPort(probe.client)
	err := sendProbes(ctx, probe.id, func(data []byte, c cell) error {
		control := cmsg.Native.AppendSendClass(source, cmsg.IPv4, ecn.NewTrafficClass(c.dscp, c.codepoint))
		_, _, err := s.socket.WriteMsgUDP(data, control, client)
		return err
	})
	if err != nil {
		return err
	}
	if _, err := ch.expect(ctx, typeStop); err != nil {
		return err
	}
	if err := sleepUntil(ctx, time.Now().Add(stragglers)); err != nil {
		return err
	}
	s.log(ch.conn, "probe answered")
	return ch.send(&message{Type: typeTally, Tally: probe.counter.take()})
}

// fromAddress returns the control message that makes a host with several
// addresses answer from the one that was called. A NAT passes no other.
func fromAddress(local netip.Addr) []byte {
	switch {
	case local.IsUnspecified():
		return nil
	case local.Is4():
		return (&ipv4.ControlMessage{Src: local.AsSlice()}).Marshal()
	}
	return (&ipv6.ControlMessage{Src: local.AsSlice()}).Marshal()
}
