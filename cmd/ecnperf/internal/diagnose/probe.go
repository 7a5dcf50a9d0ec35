package diagnose

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/internal/cmsg"
	"github.com/ecnquic/ecnquic/internal/passing"
)

// stragglers is how long each end waits for datagrams that its last message overtook.
const stragglers = 100 * time.Millisecond

var errNoECN = errors.New("cannot probe: ECN is unsupported on this system")

// Probe finds out what the path to a server does to each codepoint, each way.
func Probe(ctx context.Context, target session.Target) (*result.Probe, error) {
	found, err := probe(ctx, target)
	if err != nil && ctx.Err() != nil {
		return nil, session.ErrInterrupted
	}
	return found, session.Explain(err, "server")
}

// markingOpener makes sockets that can mark, or says that this system has none.
func markingOpener(target *session.Target, opts ...ecnsock.Option) session.Opener {
	return func(to netip.Addr) (net.PacketConn, error) {
		socket, err := target.ListenECN(to, 0, opts...)
		if err == nil && !socket.Capabilities().ECN {
			return nil, errors.Join(errNoECN, socket.Close())
		}
		return socket, err
	}
}

func probe(ctx context.Context, target session.Target) (_ *result.Probe, err error) {
	d := session.NewDialer(target)
	defer func() { d.Close(err) }()
	id, arrivals := session.NewID(), new(session.Counter)
	open := markingOpener(&target, ecnsock.WithDivert(session.DivertProbes(func(other session.ID) *session.Counter {
		if other != id {
			return nil
		}
		return arrivals
	})))
	control, tr, _, err := d.Control(ctx, open, session.Route{Client: session.Unmarked, Server: session.Unmarked}, &session.Message{Type: session.TypeProbe, Session: id})
	if err != nil {
		return nil, err
	}
	socket, _ := passing.Beneath(tr.Conn).(*ecnsock.Conn)
	err = session.SendProbes(ctx, id, func(data []byte, c session.Cell) error {
		return socket.WriteMessage(ecnsock.Message{Data: data, Addr: d.Server, Codepoint: c.Codepoint, DSCP: c.Dscp})
	})
	if err != nil {
		return nil, err
	}
	answer, err := control.Ask(ctx, &session.Message{Type: session.TypeStop}, session.TypeTally)
	switch {
	case err != nil:
		return nil, err
	case answer.Tally == nil:
		return nil, errors.New("the server sent an empty tally")
	case !socket.Capabilities().ECN:
		return nil, errNoECN // the kernel refused the marks, and the path is not to blame
	}

	found := &result.Probe{Schema: result.Schema, Server: d.Server.String(), Fingerprint: d.Pin.String(), Verified: target.Verifies()}
	if found.Forward, err = judge(answer.Tally); err != nil {
		return nil, fmt.Errorf("from client to server, %w", err)
	}
	if found.Reverse, err = judge(arrivals.Take()); err != nil {
		return nil, fmt.Errorf("from server to client, %w", err)
	}
	return found, nil
}

// ServeProbe sends one fixed set of datagrams, and only to the address that completed the handshake.
func ServeProbe(s *session.Server, ch *session.Channel, probe *session.Session) error {
	ctx := ch.Conn.Context()
	if err := ch.Send(&session.Message{Type: session.TypeWelcome}); err != nil {
		return err
	}
	source, client := fromAddress(session.AddrPort(ch.Conn.LocalAddr()).Addr()), net.UDPAddrFromAddrPort(probe.Client)
	err := session.SendProbes(ctx, probe.ID, func(data []byte, c session.Cell) error {
		control := cmsg.Native.AppendSendClass(source, cmsg.IPv4, ecn.NewTrafficClass(c.Dscp, c.Codepoint))
		_, _, err := s.Socket.WriteMsgUDP(data, control, client)
		return err
	})
	if err != nil {
		return err
	}
	if _, err := ch.Expect(ctx, session.TypeStop); err != nil {
		return err
	}
	if err := session.SleepUntil(ctx, time.Now().Add(stragglers)); err != nil {
		return err
	}
	s.Log(ch.Conn, "probe answered")
	return ch.Send(&session.Message{Type: session.TypeTally, Tally: probe.Counter.Take()})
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
