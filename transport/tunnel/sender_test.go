package tunnel

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

const (
	ms       = time.Millisecond
	rtt      = 40 * ms
	bulkSize = 1100
	pingSize = 84
)

var withBBR = transport.WithAlgorithm(cc.BBR())

// An exit records what leaves a tunnel.
type exit struct {
	mu      sync.Mutex
	packets [][]byte
	pings   []time.Duration // one way
}

func (e *exit) watch(receive func() ([]byte, error)) {
	for data, err := receive(); err == nil; data, err = receive() {
		e.mu.Lock()
		if len(data) == pingSize {
			e.pings = append(e.pings, time.Since(time.Unix(0, int64(binary.BigEndian.Uint64(data[pingSize-8:])))))
		} else {
			e.packets = append(e.packets, data)
		}
		e.mu.Unlock()
	}
}

// take returns what has arrived since the last call.
func (e *exit) take() (packets [][]byte, medianPing time.Duration) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if slices.Sort(e.pings); len(e.pings) > 0 {
		medianPing = e.pings[len(e.pings)/2]
	}
	packets, e.packets, e.pings = e.packets, nil, nil
	return packets, medianPing
}

func openTunnel(t *testing.T, pair *testkit.Pair) (*Sender, *exit) {
	s, err := NewSender(pair.Client, Config{})
	testkit.Check(t, err)
	e := new(exit)
	go e.watch(func() ([]byte, error) { return pair.Server.ReceiveDatagram(t.Context()) })
	return s, e
}

func write(t *testing.T, s *Sender, data []byte) {
	t.Helper()
	if reply, err := s.WritePacket(data); reply != nil || err != nil {
		t.Fatalf("a reply of %d bytes, and %v", len(reply), err)
	}
}

// flood offers a rate that heeds no signal, and pings beside it.
func flood(t *testing.T, s *Sender, packet []byte, mbps link.Rate, length time.Duration) {
	gap := time.Duration(float64(len(packet)) * 8 / float64(mbps*link.Mbps) * float64(time.Second))
	var pingedAt time.Time
	for end := time.Now().Add(length); time.Now().Before(end); time.Sleep(gap) {
		testkit.Stagger()
		write(t, s, packet)
		if time.Since(pingedAt) > 53*ms {
			pingedAt = time.Now()
			// Of many ports, so that few share the flood's queue, whatever the seed. One that does gets the flood's signal.
			write(t, s, binary.BigEndian.AppendUint64(v4(uint16(pingedAt.UnixMilli()), codepointOf(packet), pingSize)[:pingSize-8], uint64(pingedAt.UnixNano())))
		}
	}
}

func deepBuffer(mbps link.Rate) link.Config {
	return testkit.Symmetric(rtt, link.Path{Rate: mbps * link.Mbps})
}

func TestASparseFlowPassesAFloodWhichIsMarkedOrDropped(t *testing.T) {
	for name, c := range map[string]struct {
		packet  []byte
		link    link.Rate
		connect func(*testkit.Network) *testkit.Pair
	}{
		"IPv4":    {v4(1, ecn.ECT0, bulkSize), 3, func(n *testkit.Network) *testkit.Pair { return n.Connect(withBBR) }},
		"Not-ECT": {v6(1, ecn.NotECT, bulkSize), 3, func(n *testkit.Network) *testkit.Pair { return n.Connect(withBBR) }},
		"IPv6 under a cap": {v6(1, ecn.ECT0, bulkSize), 100, func(n *testkit.Network) *testkit.Pair {
			return n.Connect(transport.WithMaxRate(3e6))
		}},
		"stock under a cap": {v4(1, ecn.ECT0, bulkSize), 100, func(n *testkit.Network) *testkit.Pair {
			pair := n.Stock()
			flow, err := transport.Observe(pair.Client)
			testkit.Check(n.T, errors.Join(err, flow.SetMaxRate(3e6)))
			return pair
		}},
	} {
		t.Run(name, func(t *testing.T) {
			testkit.Run(t, deepBuffer(c.link), func(t *testing.T, n *testkit.Network) {
				s, e := openTunnel(t, c.connect(n))
				flood(t, s, c.packet, 3.3, 3*time.Second)
				e.take()
				flood(t, s, c.packet, 3.3, 5*time.Second)
				packets, ping := e.take()
				stats, mbps := s.Stats(), float64(len(packets)*bulkSize*8)/5e6
				marked := slices.ContainsFunc(packets, func(p []byte) bool { return codepointOf(p) == ecn.CE && (!isIPv4(p) || hasRightChecksum(p)) })
				ect := codepointOf(c.packet).IsECT()
				const threePackets = 10 * ms
				if marked != ect || (stats.Drops == 0) != ect || (stats.Marks > 0) != ect || ping > rtt/2+10*ms+threePackets || mbps < 2.6 || stats.Flows == 0 {
					t.Errorf("%.2f Mbit/s, marked: %v, a ping of %v: %+v", mbps, marked, ping, stats)
				}
			})
		})
	}
}

func TestAnL4SPacketIsMarkedAtAStepThatFollowsTheLink(t *testing.T) {
	for _, c := range []struct {
		codepoint          ecn.Codepoint
		packetTime, waited time.Duration
		want               ecn.Codepoint
	}{
		{ecn.ECT1, 0, ms, ecn.ECT1},
		{ecn.ECT1, 0, 2 * ms, ecn.CE},
		{ecn.ECT0, 0, 20 * ms, ecn.ECT0},
		{ecn.ECT1, 10 * ms, 20 * ms, ecn.ECT1},
		{ecn.ECT1, 10 * ms, 21 * ms, ecn.CE},
	} {
		q := newQueue()
		q.follow(c.packetTime, rtt)
		q.push(0, 0, newPacket(v4(1, c.codepoint, bulkSize), true))
		if got := codepointOf(q.pop(c.waited).data); got != c.want {
			t.Errorf("%+v: %v", c, got)
		}
	}
}

func TestOnOverflowTheLargestFlowPays(t *testing.T) {
	q := newQueue()
	q.push(0, 1, newPacket([]byte("sparse"), false))
	for range 2 * memoryLimit / bufferSize {
		q.push(0, 2, newPacket([]byte("of a flood"), false))
	}
	if first := q.pop(0); string(first.data) != "sparse" || q.memory > memoryLimit || q.stats.Drops == 0 {
		t.Errorf("%q is first, with %d bytes held", first.data, q.memory)
	}
}

func TestAPacketThatIsTooLargeIsAnswered(t *testing.T) {
	testkit.Run(t, deepBuffer(10), func(t *testing.T, n *testkit.Network) {
		s, e := openTunnel(t, n.Stock())
		size := s.MaxPacketSize()
		reply, err := s.WritePacket(v4(1, ecn.NotECT, size+1))
		if err != nil || int(binary.BigEndian.Uint16(reply[26:])) != size {
			t.Errorf("IPv4: %v, %x", err, reply)
		}
		reply, err = s.WritePacket(v6(1, ecn.NotECT, 1500))
		if err != nil || binary.BigEndian.Uint16(reply[46:]) != ipv6LeastMTU {
			t.Errorf("IPv6: %v, %x", err, reply)
		}
		_, err = s.WritePacket(v6(1, ecn.NotECT, ipv6LeastMTU))
		testkit.WantError(t, err, "1280 bytes")
		testkit.WantError(t, s.Write(1, make([]byte, size+1)), "fit")

		write(t, s, v4(1, ecn.NotECT, size))
		write(t, s, changed(v4(1, ecn.NotECT, 1500), 6, 0)) // in two fragments
		testkit.Check(t, s.Write(1, make([]byte, size)))
		time.Sleep(time.Second)
		if packets, _ := e.take(); len(packets) != 4 || s.Stats().TooLarge != 4 {
			t.Errorf("%d have arrived: %+v", len(packets), s.Stats())
		}
	})
}

func TestIPv6sLeastMTUWaitsForDiscovery(t *testing.T) {
	for mtu, want := range map[int]Stats{1500: {Sent: 1}, 1250: {TooLarge: 1}} {
		testkit.Run(t, testkit.Symmetric(rtt, link.Path{Script: testkit.MTU(mtu)}), func(t *testing.T, n *testkit.Network) {
			n.ClientConfig.DisablePathMTUDiscovery = false
			s, e := openTunnel(t, n.Connect())
			write(t, s, v6(1, ecn.NotECT, ipv6LeastMTU))
			time.Sleep(3 * time.Second)
			if packets, _ := e.take(); len(packets) != int(want.Sent) || s.Stats() != want {
				t.Errorf("under an MTU of %d, %d have arrived: %+v", mtu, len(packets), s.Stats())
			}
		})
	}
}

func TestAStreamHidesLossAndKeepsTheQueueHere(t *testing.T) {
	testkit.Run(t, testkit.Symmetric(rtt, link.Path{Rate: 20 * link.Mbps, Loss: 0.01}), func(t *testing.T, n *testkit.Network) {
		pair, e := n.Connect(withBBR), new(exit)
		out, err := pair.Client.OpenUniStream()
		testkit.Check(t, err)
		s, err := NewSender(pair.Client, Config{MaxPacketSize: 1500, Send: func(packet []byte) error {
			_, err := out.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(packet))), packet...))
			return err
		}})
		testkit.Check(t, err)
		packet := v4(1, ecn.ECT0, 1500)
		write(t, s, packet)
		in, err := pair.Server.AcceptUniStream(t.Context())
		testkit.Check(t, err)
		go e.watch(func() ([]byte, error) {
			var size uint16
			sizeErr := binary.Read(in, binary.BigEndian, &size)
			data := make([]byte, size)
			_, err := io.ReadFull(in, data)
			return data, errors.Join(sizeErr, err)
		})
		flood(t, s, packet, 20, 5*time.Second)
		packets, ping := e.take()
		mbps := float64(len(packets)*len(packet)*8) / 5e6
		// Nearly every packet is behind one that is being sent again, which takes a round trip.
		if t.Logf("%.1f Mbit/s, and a ping of %v one way", mbps, ping); mbps < 16 || ping > rtt/2+rtt*3/2 || s.Stats().Marks == 0 {
			t.Error(s.Stats())
		}
	})
}

func TestErrorsNameTheirCause(t *testing.T) {
	testkit.Run(t, deepBuffer(10), func(t *testing.T, n *testkit.Network) {
		_, err := NewSender(nil, Config{})
		testkit.WantError(t, err, "nil")
		pair := n.Connect()
		_, err = NewSender(pair.Client, Config{MaxPacketSize: 1500})
		testkit.WantError(t, err, "stream")

		closed, _ := openTunnel(t, pair)
		testkit.Check(t, closed.Close())
		failing, err := NewSender(pair.Client, Config{Send: func([]byte) error { return io.ErrShortWrite }})
		testkit.Check(t, errors.Join(err, failing.Write(1, nil)))
		time.Sleep(ms)
		orphan, _ := openTunnel(t, pair)
		testkit.Check(t, pair.Client.CloseWithError(0, ""))
		for s, want := range map[*Sender]error{closed: ErrClosed, failing: io.ErrShortWrite, orphan: transport.ErrClosed} {
			if err := s.Write(1, nil); !errors.Is(err, want) {
				t.Errorf("%v, want %v", err, want)
			}
		}

		n.ClientConfig = testkit.Config()
		n.ClientConfig.EnableDatagrams = false
		if _, err := NewSender(n.Stock().Server, Config{}); !errors.Is(err, ErrNoDatagrams) {
			t.Error(err)
		}
	})
}

func BenchmarkQueue(b *testing.B) {
	q, data := newQueue(), v4(1, ecn.ECT1, bulkSize)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		q.push(0, bucket(i%buckets), newPacket(data, true))
		q.pop(2 * ms).release()
	}
}

// BenchmarkLoopback times each packet until quic-go has it. The allocations are quic-go's.
func BenchmarkLoopback(b *testing.B) {
	connect := func(b *testing.B) *quic.Conn {
		serverTLS, clientTLS := selfsigned.Pair("tunnel")
		config := &quic.Config{EnableDatagrams: true}
		listener, err := transport.Listen("127.0.0.1:0", serverTLS, config)
		testkit.Check(b, err)
		b.Cleanup(func() { _ = listener.Close() })
		conn, _, err := transport.Dial(b.Context(), listener.Addr().String(), clientTLS, config)
		testkit.Check(b, err)
		b.Cleanup(func() { _ = conn.CloseWithError(0, "") })
		far, _, err := listener.Accept(b.Context())
		testkit.Check(b, err)
		go func() {
			for err := error(nil); err == nil; {
				_, err = far.ReceiveDatagram(b.Context())
			}
		}()
		b.SetBytes(bulkSize)
		b.ReportAllocs()
		return conn
	}
	data := v4(1, ecn.ECT0, bulkSize)
	b.Run("plain", func(b *testing.B) {
		conn := connect(b)
		for b.Loop() {
			testkit.Check(b, conn.SendDatagram(data))
		}
	})
	b.Run("queued", func(b *testing.B) {
		conn := connect(b)
		const backlog = 512
		room := make(chan struct{}, backlog)
		s, err := NewSender(conn, Config{Send: func(packet []byte) error {
			<-room
			return conn.SendDatagram(packet)
		}})
		testkit.Check(b, err)
		for b.Loop() {
			room <- struct{}{}
			_, err := s.WritePacket(data)
			testkit.Check(b, err)
		}
	})
}
