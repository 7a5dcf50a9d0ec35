//go:build linux || darwin || freebsd

package ecnsock

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/internal/cmsg"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func listen(tb testing.TB, network, address string, opts ...Option) *Conn {
	tb.Helper()
	c, err := Listen(network, address, opts...)
	if err != nil && network == "udp6" {
		tb.Skipf("no IPv6: %v", err)
	}
	must(tb, err)
	tb.Cleanup(func() { _ = c.Close() })
	must(tb, c.SetReadDeadline(time.Now().Add(time.Minute)))
	return c
}

func at(ip string, c *Conn) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr(ip), netip.MustParseAddrPort(c.LocalAddr().String()).Port())
}

// pair returns two loopback sockets and the second one's address.
func pair(tb testing.TB, opts ...Option) (from, to *Conn, addr netip.AddrPort) {
	tb.Helper()
	from, to = listen(tb, "udp4", "127.0.0.1:0", opts...), listen(tb, "udp4", "127.0.0.1:0", opts...)
	return from, to, at("127.0.0.1", to)
}

func expect(t *testing.T, c *Conn, want ...Message) {
	t.Helper()
	for i, w := range want {
		got, err := c.ReadMessage(make([]byte, 2000))
		must(t, err)
		if !bytes.Equal(got.Data, w.Data) || got.Codepoint != w.Codepoint || got.DSCP != w.DSCP {
			t.Fatalf("datagram %d: %d bytes, %v, DSCP %d; want %d bytes, %v, DSCP %d",
				i, len(got.Data), got.Codepoint, got.DSCP, len(w.Data), w.Codepoint, w.DSCP)
		}
		if got.Addr.Addr().Is4In6() {
			t.Fatalf("datagram %d came from the mapped address %v", i, got.Addr)
		}
	}
}

func train(to netip.AddrPort, count int, c ecn.Codepoint) []Message {
	batch := make([]Message, count)
	for i := range batch {
		batch[i] = Message{Data: bytes.Repeat([]byte{byte(i)}, 1200), Addr: to, Codepoint: c}
	}
	return batch
}

func writeAll(tb testing.TB, c *Conn, batch []Message) {
	tb.Helper()
	if n, err := c.WriteMessages(batch); err != nil || n != len(batch) {
		tb.Fatalf("sent %d of %d: %v", n, len(batch), err)
	}
}

func TestEveryCodepointCrossesEveryFamily(t *testing.T) {
	for name, c := range map[string]struct{ fromNet, fromAddr, toNet, toAddr, via string }{
		"IPv4":                {"udp4", "127.0.0.1:0", "udp4", "127.0.0.1:0", "127.0.0.1"},
		"IPv6":                {"udp6", "[::1]:0", "udp6", "[::1]:0", "::1"},
		"IPv4 to dual-stack":  {"udp4", "127.0.0.1:0", "udp", ":0", "127.0.0.1"},
		"IPv6 to dual-stack":  {"udp6", "[::1]:0", "udp", ":0", "::1"},
		"dual-stack to IPv4":  {"udp", ":0", "udp4", "127.0.0.1:0", "127.0.0.1"},
		"IPv4-mapped address": {"udp", ":0", "udp", ":0", "::ffff:127.0.0.1"},
		"mapped on IPv4":      {"udp4", "127.0.0.1:0", "udp4", "127.0.0.1:0", "::ffff:127.0.0.1"},
	} {
		t.Run(name, func(t *testing.T) {
			from, to := listen(t, c.fromNet, c.fromAddr), listen(t, c.toNet, c.toAddr)
			for codepoint := range ecn.CE + 1 {
				m := Message{Data: []byte{1}, Addr: at(c.via, to), Codepoint: codepoint, DSCP: 10}
				must(t, from.WriteMessage(m))
				expect(t, to, m)
			}
		})
	}
}

func TestQUICGoControlMessageKeepsDSCP(t *testing.T) {
	from, to, addr := pair(t, WithDSCP(46))
	oob := cmsg.Native.AppendSendClass(nil, cmsg.IPv4, ecn.NewTrafficClass(0, ecn.ECT0))
	for _, c := range []struct{ peer, want ecn.DSCP }{{0, 46}, {8, 8}, {0, 46}} {
		must(t, from.SetPeerDSCP(addr, c.peer))
		_, _, err := from.WriteMsgUDP([]byte{1}, oob, net.UDPAddrFromAddrPort(addr))
		must(t, err)
		expect(t, to, Message{Data: []byte{1}, Codepoint: ecn.ECT0, DSCP: c.want})
	}
}

func TestWrapKeepsDSCPOfConnectedSocket(t *testing.T) {
	_, to, addr := pair(t)
	udp, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(addr))
	must(t, err)
	must(t, ipv4.NewConn(udp).SetTOS(34<<2))
	from, err := Wrap(udp)
	must(t, err)
	t.Cleanup(func() { _ = from.Close() })
	must(t, from.WriteMessage(Message{Data: []byte{1}, Codepoint: ecn.ECT1}))
	expect(t, to, Message{Data: []byte{1}, Codepoint: ecn.ECT1, DSCP: 34})

	if _, err := from.WriteTo([]byte{2}, from.LocalAddr()); !errors.Is(err, net.ErrWriteToConnected) {
		t.Errorf("a write to another address: %v", err)
	}
	_, err = from.WriteTo([]byte{3}, to.LocalAddr())
	must(t, err)
	expect(t, to, Message{Data: []byte{3}, DSCP: 34})
}

func TestBatchCarriesNoStaleMark(t *testing.T) {
	from, to, addr := pair(t)
	batch := train(addr, 12, ecn.ECT0)
	batch[3].Codepoint, batch[4].Codepoint, batch[7].DSCP = ecn.NotECT, ecn.ECT1, 8
	batch[9].Data, batch[11].Data = batch[9].Data[:100], nil
	writeAll(t, from, batch)
	expect(t, to, batch...)
}

func TestSmallBuffersLoseNothingOfAGRORead(t *testing.T) {
	from, to, addr := pair(t)
	batch := train(addr, 50, ecn.ECT0)
	writeAll(t, from, batch)
	one := []ipv4.Message{{Buffers: [][]byte{make([]byte, 1452)}, OOB: make([]byte, 128)}}
	for i, want := range batch {
		_, err := to.ReadBatch(one, 0)
		must(t, err)
		class := cmsg.Native.Parse(one[0].OOB[:one[0].NN]).Class
		if !bytes.Equal(one[0].Buffers[0][:one[0].N], want.Data) || class.Codepoint() != ecn.ECT0 {
			t.Fatalf("datagram %d: %d bytes, %v", i, one[0].N, class.Codepoint())
		}
		if i == 0 && to.Capabilities().GRO && to.reader.info.Segment != 1200 {
			t.Error("the datagrams did not arrive coalesced")
		}
	}
}

func TestDivertedDatagramsAreSkipped(t *testing.T) {
	var diverted []ecn.Codepoint
	from, to, addr := pair(t, WithDivert(func(m Message) bool {
		if m.Data[0] == 0 {
			diverted = append(diverted, m.Codepoint)
		}
		return m.Data[0] == 0
	}))
	batch := train(addr, 2, ecn.CE)
	writeAll(t, from, batch)
	expect(t, to, batch[1])
	if len(diverted) != 1 || diverted[0] != ecn.CE {
		t.Errorf("diverted %v", diverted)
	}
}

func TestErrorsNameTheirCause(t *testing.T) {
	from, _, addr := pair(t)
	_, tcp := Listen("tcp", ":0")
	_, dscp := Listen("udp", "127.0.0.1:0", WithDSCP(64))
	for want, err := range map[string]error{
		"tcp": tcp, "DSCP 64": dscp, "Codepoint(4)": from.WriteMessage(Message{Addr: addr, Codepoint: 4}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
	must(t, from.SetReadDeadline(time.Now()))
	if _, _, err := from.ReadFrom(nil); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("after the deadline: %v", err)
	}
	must(t, from.Close())
	if _, err := from.ReadMessage(nil); !errors.Is(err, net.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

// roundTrips returns, for each way to use a Conn, a function that moves count datagrams.
func roundTrips(tb testing.TB, count int) map[string]func() {
	from, to, addr := pair(tb)
	out, in, udpAddr := train(addr, count, ecn.ECT0), train(addr, count, 0), net.UDPAddrFromAddrPort(addr)
	joined := make([]byte, count*1200)
	oob := cmsg.Native.AppendSendClass(nil, cmsg.IPv4, 2)
	if from.Capabilities().GSO {
		oob = cmsg.Native.AppendSegment(oob, 1200)
	}
	netBatch := make([]ipv4.Message, 8)
	for i := range netBatch {
		netBatch[i] = ipv4.Message{Buffers: [][]byte{make([]byte, 1452)}, OOB: make([]byte, 128)}
	}
	trips := map[string]func(){
		"single": func() {
			for _, m := range out {
				must(tb, from.WriteMessage(m))
				_, err := to.ReadMessage(in[0].Data)
				must(tb, err)
			}
		},
		"batch": func() {
			writeAll(tb, from, out)
			for got := 0; got < count; {
				n, err := to.ReadMessages(in)
				must(tb, err)
				got += n
			}
		},
	}
	if from.Capabilities().GSO {
		trips["quic-go"] = func() {
			_, _, err := from.WriteMsgUDP(joined, oob, udpAddr)
			must(tb, err)
			for got := 0; got < count; {
				n, err := to.ReadBatch(netBatch, 0)
				must(tb, err)
				got += n
			}
		}
	}
	return trips
}

// BenchmarkDatagram writes and reads one 1200-byte datagram per operation.
func BenchmarkDatagram(b *testing.B) {
	const count = 32
	for name, trip := range roundTrips(b, count) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for i := 0; i < b.N; i += count {
				trip()
			}
		})
	}
}
