package perf

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"

	"github.com/quic-go/quic-go"
)

// A session is one admitted test or probe.
type session struct {
	id sessionID
	// client is the address that completed the handshake, and so has shown that it is the client's.
	client netip.AddrPort
	ctx    context.Context // ends with the session, and closes its data connections
	end    context.CancelCauseFunc

	plan    *Plan       // of a test
	conns   []*dataConn // of a test; under the lock of sessions
	counter *counter    // of a probe
}

func newSession(control *quic.Conn, hello *message) *session {
	s := &session{id: hello.Session, client: addrPort(control.RemoteAddr())}
	s.ctx, s.end = context.WithCancelCause(context.Background())
	if hello.Type == typeProbe {
		s.counter = new(counter)
	} else {
		s.plan, s.conns = hello.Plan, make([]*dataConn, hello.Plan.Connections)
	}
	return s
}

func addrPort(addr net.Addr) netip.AddrPort {
	udp, _ := addr.(*net.UDPAddr)
	return netip.AddrPortFrom(udp.AddrPort().Addr().Unmap(), udp.AddrPort().Port())
}

// sessions are those that a server is running.
type sessions struct {
	mu   sync.Mutex
	byID map[sessionID]*session
}

func (all *sessions) add(s *session, limit int, oneOff bool) error {
	all.mu.Lock()
	defer all.mu.Unlock()
	switch {
	case oneOff && all.byID != nil:
		return refuse(codeLimit, "it is busy with the one client that it was started for")
	case len(all.byID) >= limit:
		return refuse(codeLimit, "it is busy: its limit on clients at once is %d; try again later", limit)
	case s.id == sessionID{} || all.byID[s.id] != nil:
		return errors.New("the session ID is missing or in use")
	case all.byID == nil:
		all.byID = map[sessionID]*session{}
	}
	all.byID[s.id] = s
	return nil
}

func (all *sessions) remove(s *session, cause error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	delete(all.byID, s.id)
	s.end(cause)
}

// join gives a data connection its place in a test.
func (all *sessions) join(id sessionID, index int, conn *dataConn) (*session, error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	s := all.byID[id]
	if s == nil || index < 0 || index >= len(s.conns) || s.conns[index] != nil {
		return nil, fmt.Errorf("no test is waiting for connection %d", index)
	}
	s.conns[index] = conn
	return s, nil
}

// complete reports whether every data connection has joined. From then on, s.conns does not change.
func (all *sessions) complete(s *session) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	return !slices.Contains(s.conns, nil)
}

// counter returns that of a running probe, or nil.
func (all *sessions) counter(id sessionID) *counter {
	all.mu.Lock()
	defer all.mu.Unlock()
	if s := all.byID[id]; s != nil {
		return s.counter
	}
	return nil
}
