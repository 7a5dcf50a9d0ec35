package measure

import (
	"context"
	"crypto/x509"
	"encoding/binary"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

func limitedTo(clients int) session.ServerConfig {
	limits := session.DefaultLimits()
	limits.Clients = clients
	return session.ServerConfig{Limits: limits}
}

func TestManyClientsAtOnceUpToTheLimit(t *testing.T) {
	withBench(t, limitedTo(10), func(t *testing.T, b *bench) {
		var clients sync.WaitGroup
		for range 10 {
			c := b.client()
			c.Plan.Bitrate = 1e5
			clients.Go(func() {
				if r, err := run(t.Context(), c); err != nil {
					t.Error(err)
				} else {
					wantGoodput(t, r.Summary, 0.09*link.Mbps, 0.11*link.Mbps)
				}
			})
		}
		time.Sleep(time.Second)
		wantRefusal(t, b.client(), "limit on clients at once is 10")
		clients.Wait()
		time.Sleep(rtt)
		mustRun(t, b.client())
	})
}

func TestRequestsPastTheLimitsAreRefused(t *testing.T) {
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		c := b.client()
		c.Plan.Omit, c.Plan.Duration = time.Second, time.Hour
		wantRefusal(t, c, "over its duration limit of 1h")

		for want, change := range map[string]func(*session.Message){
			"over the limit of 4096":    func(m *session.Message) { m.Token = strings.Repeat("x", 4096) },
			"speaks version 1":          func(m *session.Message) { m.Version = 2 },
			"a test has 1 to 128":       func(m *session.Message) { m.Plan.Connections = 1 << 30 },
			"without a plan":            func(m *session.Message) { m.Plan = nil },
			"session ID is missing":     func(m *session.Message) { m.Session = session.ID{} },
			"no test is waiting for co": func(m *session.Message) { m.Type = session.TypeJoin },
		} {
			hello := b.hello()
			change(hello)
			_, err := b.rawChannel().Ask(t.Context(), hello, session.TypeWelcome)
			testkit.WantError(t, err, want)
		}

		// The length alone is enough: the server does not wait for the body.
		ch := b.rawChannel()
		_, err := ch.Stream.Write(binary.BigEndian.AppendUint32(nil, 1<<31))
		testkit.Check(t, err)
		_, err = ch.Expect(t.Context(), session.TypeWelcome)
		testkit.WantError(t, err, "over the limit")
	})
}

func TestSilentConnectionsBlockNobody(t *testing.T) {
	withBench(t, limitedTo(1), func(t *testing.T, b *bench) {
		silent := b.rawChannel()
		mustRun(t, b.client())
		time.Sleep(session.HelloTimeout)
		testkit.WantError(t, context.Cause(silent.Conn.Context()), "no request came within")
	})
}

func TestAStrangerCanSendLittleBeforeItsHello(t *testing.T) {
	// A perf server must give every connection a large window.
	for _, config := range []session.ServerConfig{{}, {Perf: ServePerf}} {
		withBench(t, config, func(t *testing.T, b *bench) {
			stream, err := b.rawChannel().Conn.OpenUniStream()
			testkit.Check(t, err)
			written, err := stream.Write(make([]byte, 1<<20))
			if testkit.WantError(t, err, "data came before any request"); written > 48<<10 || config.Perf == nil && written > 1<<10 {
				t.Errorf("it wrote %d bytes", written)
			}
		})
	}
	withBench(t, session.ServerConfig{Perf: ServePerf}, func(t *testing.T, b *bench) {
		unread, err := b.rawChannel().Conn.OpenStream()
		testkit.Check(t, err)
		written, err := unread.Write(make([]byte, 1<<20))
		if testkit.WantError(t, err, "data came before any request"); written > 128<<10 {
			t.Errorf("it wrote %d bytes", written)
		}
	})
}

func TestAClientThatStallsOrVanishesLosesItsPlace(t *testing.T) {
	for name, misbehave := range map[string]func(*testing.T, *bench){
		"stalls": func(t *testing.T, b *bench) {
			_, err := b.rawChannel().Ask(t.Context(), b.hello(), session.TypeWelcome)
			testkit.Check(t, err)
		},
		"vanishes": func(t *testing.T, b *bench) {
			c := b.client()
			c.Plan.Duration = time.Hour
			time.AfterFunc(time.Second, func() { b.SetFault(link.Forward, link.Outage) })
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
			defer cancel()
			_, _ = run(ctx, c)
			b.SetFault(link.Forward, link.NoFault)
		},
	} {
		t.Run(name, func(t *testing.T) {
			withBench(t, limitedTo(1), func(t *testing.T, b *bench) {
				misbehave(t, b)
				wantRefusal(t, b.client(), "busy")
				time.Sleep(map[string]time.Duration{"stalls": session.Patience, "vanishes": session.Endurance}[name] + 2*time.Second)
				mustRun(t, b.client())
			})
		})
	}
}

func TestOneOffServerEndsAfterItsClientButNotAfterARefusal(t *testing.T) {
	withBench(t, session.ServerConfig{OneOff: true}, func(t *testing.T, b *bench) {
		c := b.client()
		c.Plan.Duration = 2 * time.Hour
		wantRefusal(t, c, "duration limit")
		mustRun(t, b.client())
		select {
		case <-b.served:
		case <-time.After(time.Second):
			t.Error("the server still runs")
		}
	})
}

func TestTokenGoesOnlyToAVerifiedServer(t *testing.T) {
	withBench(t, session.ServerConfig{Token: "secret"}, func(t *testing.T, b *bench) {
		pin, others := b.server.Fingerprint(), x509.NewCertPool()
		others.AddCert(selfsigned.New().Leaf)
		for want, trust := range map[string]session.Trust{
			"never sent to an unverified server": {Token: "secret"},
			"not the pinned":                     {Token: "secret", Pin: session.Fingerprint{1}},
			"cannot verify":                      {Token: "secret", Roots: others},
		} {
			c := b.client()
			c.Target.Trust = trust
			wantRefusal(t, c, want)
		}
		if log := b.logged(); log != "" {
			t.Errorf("a request reached the server: %s", log)
		}

		c := b.client()
		wantRefusal(t, c, "it needs a token")
		c.Target.Trust = session.Trust{Token: "guess", Pin: pin}
		wantRefusal(t, c, "the token is wrong")
		c.Target.Token = "secret"
		if test := mustRun(t, c).Test; !test.Verified || test.Fingerprint != pin.String() {
			t.Errorf("%+v", test)
		}
	})
}

func TestPeersCannotSendTerminalEscapes(t *testing.T) {
	const hostile, spelt = "\x1b[2J\r\u202e", `\x1b[2J\r\u202e`
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		ch := b.rawChannel()
		time.Sleep(rtt)
		testkit.Check(t, ch.Conn.CloseWithError(session.CodeFailed, hostile))
		time.Sleep(rtt)
		if log := b.logged(); !strings.Contains(log, spelt) {
			t.Errorf("the server logged %q", log)
		}

		b.ServerTLS.NextProtos = session.AllALPNs()
		c, impostor := b.client(), b.Listener()
		c.Target.Port = session.AddrPort(impostor.Addr()).Port()
		go func() {
			if conn, err := impostor.Accept(t.Context()); err == nil {
				time.Sleep(3 * rtt)
				_ = conn.CloseWithError(session.CodeFailed, hostile)
			}
		}()
		wantRefusal(t, c, spelt)
	})
}
