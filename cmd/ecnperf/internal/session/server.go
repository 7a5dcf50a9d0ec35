package session

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/internal/passing"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/transport"
)

// A Service runs the server's side of an admitted session.
type Service func(*Server, *Channel, *Session) error

// A ServerConfig sets up a [Server]. By default it serves anyone, under a self-signed certificate.
type ServerConfig struct {
	Test, Probe Service
	Perf        func(*quic.Conn) error // if set, serves [PerfProtocol] until the connection closes or stays unused

	Certificate *tls.Certificate
	Token       string
	Limits      Limits
	OneOff      bool // stop after one client
	Device      Device
	Unit        result.Unit          // of the rates in the log
	Report      func(*result.Result) // if set, gets the server's view of each test, from any goroutine
	QlogDir     string
	Log         func(line string) // gets printable text, from any goroutine
}

// A Server answers tests and probes on one UDP port.
type Server struct {
	config    ServerConfig
	Socket    *ecnsock.Conn // nil over an emulated link
	transport *quic.Transport
	listener  *quic.EarlyListener
	qlogs     *QlogDir
	lobby     lobby
	sessions  sessions
	faults    faults
}

// Listen opens a server's socket. Call [Server.Serve] next, which closes it.
func Listen(network, address string, config ServerConfig) (*Server, error) {
	s := new(Server)
	udp, err := config.Device.listen(network, address)
	if s.Socket, err = withECN(udp, err, ecnsock.WithDivert(DivertProbes(s.sessions.counter))); err != nil {
		return nil, err
	}
	if err := s.listen(s.Socket, config); err != nil {
		return nil, errors.Join(err, s.Socket.Close())
	}
	return s, nil
}

func (s *Server) listen(socket net.PacketConn, config ServerConfig) (err error) {
	config.Limits = cmp.Or(config.Limits, DefaultLimits())
	if config.Certificate == nil {
		config.Certificate = new(selfsigned.New())
	}
	if s.qlogs, err = OpenQlogDir(config.QlogDir); err != nil {
		return err
	}
	s.config = config
	s.transport = &quic.Transport{Conn: passing.AsLoss(socket, s.onFault), VerifySourceAddress: func(net.Addr) bool { return s.lobby.crowded() }}
	tlsConfig := &tls.Config{Certificates: []tls.Certificate{*config.Certificate}, NextProtos: AllALPNs(), SessionTicketsDisabled: true}
	if config.Perf != nil {
		tlsConfig.NextProtos = append(tlsConfig.NextProtos, PerfProtocol.ALPN)
	}
	s.listener, err = s.transport.ListenEarly(tlsConfig, &quic.Config{GetConfigForClient: s.configure, HandshakeIdleTimeout: Patience})
	return err
}

// configure must guess what a connection is for. A control connection keeps its
// packets small, so that it can report on a fall in the MTU, and its window, as it may be a stranger's.
func (s *Server) configure(client *quic.ClientInfo) (*quic.Config, error) {
	data, wanted := s.sessions.expecting(AddrPort(client.RemoteAddr).Addr())
	if !data && s.config.Perf == nil {
		config := QUICConfig(s.qlogs, MinPacketSize)
		config.InitialStreamReceiveWindow, config.InitialConnectionReceiveWindow = controlWindow, controlWindow
		return config, nil
	}
	config := wanted.QUICConfig(s.qlogs)
	if s.config.Perf != nil {
		config.MaxIncomingStreams, config.MaxIncomingUniStreams = perfStreams, perfStreams
	}
	return config, nil
}

// Addr returns the address that s listens on.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// Fingerprint returns that of the server's certificate.
func (s *Server) Fingerprint() Fingerprint { return sha256.Sum256(s.config.Certificate.Certificate[0]) }

// Serve answers clients until ctx ends or, with OneOff, the first is done.
func (s *Server) Serve(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var handlers sync.WaitGroup
	for {
		conn, err := s.listener.Accept(ctx)
		if err != nil {
			if ctx.Err() != nil {
				err = nil
			}
			stop()
			handlers.Wait()
			return errors.Join(err, s.transport.Close(), s.transport.Conn.Close(), s.qlogs.Failure())
		}
		handlers.Go(func() {
			defer context.AfterFunc(ctx, func() { CloseWith(conn, refuse(codeShutdown, "it is shutting down")) })()
			if served := s.handle(conn); served && s.config.OneOff {
				stop()
			}
		})
	}
}

// handle sees a connection through to its end, and reports whether it was an admitted client's control connection.
func (s *Server) handle(conn *quic.Conn) (served bool) {
	if conn.ConnectionState().TLS.NegotiatedProtocol == PerfProtocol.ALPN {
		return s.handlePerf(conn)
	}
	ch, flow, hello, err := s.greet(conn)
	if err == nil && hello.Type == TypeJoin {
		CloseWith(conn, s.join(ch, flow, hello))
		return false
	}
	var admitted *Session
	if err == nil {
		admitted, err = s.admit(conn, hello)
	}
	if err != nil {
		s.turnAway(conn, err)
		return false
	}

	if err = s.service(hello.Type)(s, ch, admitted); err == nil {
		// Closing first could lose the last message.
		_ = SleepUntil(conn.Context(), time.Now().Add(Patience))
	} else {
		s.Log(conn, "%s failed: %v", hello.Type, Explain(err, "client"))
	}
	s.sessions.remove(admitted, err)
	CloseWith(conn, err)
	return true
}

func (s *Server) service(request MessageType) Service {
	if request == TypeProbe {
		return s.config.Probe
	}
	return s.config.Test
}

// Config returns the configuration, with its defaults filled in.
func (s *Server) Config() ServerConfig { return s.config }

// ServerOn is [Listen] on a socket that the caller made. It has no probes or DSCP.
func ServerOn(socket net.PacketConn, config ServerConfig) (*Server, error) {
	s := new(Server)
	return s, s.listen(socket, config)
}

func (s *Server) hasECN() bool { return s.Socket != nil && s.Socket.Capabilities().ECN }

// Log writes a line about a client.
func (s *Server) Log(conn *quic.Conn, format string, args ...any) {
	if s.config.Log != nil {
		s.config.Log(result.Printable(conn.RemoteAddr().String() + " " + fmt.Sprintf(format, args...)))
	}
}

// join holds a data connection open for as long as its test runs.
func (s *Server) join(ch *Channel, flow *transport.Flow, hello *Message) error {
	test, err := s.sessions.join(hello.Session, hello.Connection, &Joined{ch.Conn, flow})
	if err != nil {
		return err
	}
	if peer := AddrPort(ch.Conn.RemoteAddr()); test.Plan.DSCP != 0 && s.hasECN() {
		_ = s.Socket.SetPeerDSCP(peer, test.Plan.DSCP) // the plan's DSCP is in range
		defer func() { _ = s.Socket.SetPeerDSCP(peer, 0) }()
	}
	if err := ch.Send(&Message{Type: TypeWelcome}); err != nil {
		return err
	}
	select {
	case <-test.ctx.Done():
		if cause := context.Cause(test.ctx); !errors.Is(cause, context.Canceled) {
			return cause
		}
	case <-ch.Conn.Context().Done():
	}
	return nil
}
