package session

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/transport"
)

// A Session is one admitted test or probe.
type Session struct {
	ID ID
	// client is the address that completed the handshake, and so has shown that it is the client's.
	Client netip.AddrPort
	ctx    context.Context // ends with the session, and closes its data connections
	end    context.CancelCauseFunc

	Plan    *Plan         // of a test
	joins   chan struct{} // signalled by each
	conns   []*Joined     // of a test; under the lock of sessions
	Counter *Counter      // of a probe
}

// A Joined is a data connection that has found its test.
type Joined struct {
	Conn *quic.Conn
	Flow *transport.Flow
}

func newSession(id ID, control *quic.Conn) *Session {
	s := &Session{ID: id, Client: AddrPort(control.RemoteAddr()), joins: make(chan struct{}, 1)}
	s.ctx, s.end = context.WithCancelCause(context.Background())
	return s
}

// AddrPort converts a UDP address, with IPv4 never in its mapped form.
func AddrPort(addr net.Addr) netip.AddrPort {
	udp, _ := addr.(*net.UDPAddr)
	return netip.AddrPortFrom(udp.AddrPort().Addr().Unmap(), udp.AddrPort().Port())
}

// sessions are those that a server is running.
type sessions struct {
	mu   sync.Mutex
	byID map[ID]*Session
}

func (all *sessions) add(s *Session, limit int, oneOff bool) error {
	all.mu.Lock()
	defer all.mu.Unlock()
	switch {
	case oneOff && all.byID != nil:
		return refuse(codeLimit, "it is busy with the one client that it was started for")
	case len(all.byID) >= limit:
		return refuse(codeLimit, "it is busy: its limit on clients at once is %d; try again later", limit)
	case s.ID == ID{} || all.byID[s.ID] != nil:
		return errors.New("the session ID is missing or in use")
	case all.byID == nil:
		all.byID = map[ID]*Session{}
	}
	all.byID[s.ID] = s
	return nil
}

func (all *sessions) remove(s *Session, cause error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	delete(all.byID, s.ID)
	s.end(cause)
}

// join gives a data connection its place in a test.
func (all *sessions) join(id ID, index int, conn *Joined) (*Session, error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	s := all.byID[id]
	if s == nil || index < 0 || index >= len(s.conns) || s.conns[index] != nil {
		return nil, fmt.Errorf("no test is waiting for connection %d", index)
	}
	s.conns[index] = conn
	select {
	case s.joins <- struct{}{}:
	default:
	}
	return s, nil
}

// Joined returns a test's data connections, or nil unless all have joined.
func (s *Server) Joined(test *Session) []*Joined {
	s.sessions.mu.Lock()
	defer s.sessions.mu.Unlock()
	if slices.Contains(test.conns, nil) {
		return nil
	}
	return test.conns
}

// AwaitStart welcomes a test, and waits for its start for as long as its connections keep joining.
func (s *Session) AwaitStart(ch *Channel) error {
	ctx, giveUp := context.WithCancelCause(ch.Conn.Context())
	defer giveUp(nil)
	go func() {
		for ctx.Err() == nil {
			select {
			case <-s.joins:
			case <-ctx.Done():
			case <-time.After(Patience):
				giveUp(fmt.Errorf("nothing came from the client for %v", Patience))
			}
		}
	}()
	if err := ch.Send(&Message{Type: TypeWelcome, PacketSize: s.Plan.PacketSize, Burst: s.Plan.Burst, Window: s.Plan.Window}); err != nil {
		return err
	}
	m, err := ch.Receive(ctx)
	if err == nil && m.Type != TypeStart {
		return fmt.Errorf("a %q message came in place of %q", m.Type, TypeStart)
	}
	return err
}

// expecting reports whether any test awaits a data connection, and the packet size and window that one from this host wants.
func (all *sessions) expecting(host netip.Addr) (data bool, wanted Plan) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, s := range all.byID {
		if slices.Contains(s.conns, nil) {
			if data = true; s.Client.Addr() == host {
				wanted.PacketSize = max(wanted.PacketSize, s.Plan.PacketSize)
				wanted.Window = max(wanted.Window, s.Plan.Window)
			}
		}
	}
	return data, wanted
}

// counter returns that of a running probe, or nil.
func (all *sessions) counter(id ID) *Counter {
	all.mu.Lock()
	defer all.mu.Unlock()
	if s := all.byID[id]; s != nil {
		return s.Counter
	}
	return nil
}
