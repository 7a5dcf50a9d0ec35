//go:build unix

package speed

import (
	"io"
	"net"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/internal/testkit"
)

// The shorter a run, the more alike the two of a pair find the machine.
const (
	bulkTime     = 2 * time.Second
	exchangeTime = 200 * time.Millisecond
)

// connect returns both ends of a loopback connection with quic-go's default configuration.
func connect(b *testing.B, ours bool) (client, server *quic.Conn, closeAll func()) {
	var transports [2]*quic.Transport
	for i := range transports {
		udp, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		testkit.Check(b, err)
		transports[i] = &quic.Transport{Conn: udp}
		if ours {
			transports[i].Conn, err = ecnsock.Wrap(udp)
			testkit.Check(b, err)
		}
	}
	serverTLS, clientTLS := selfsigned.Pair("speed")
	listener, err := transports[0].Listen(serverTLS, nil)
	testkit.Check(b, err)
	client, err = transports[1].Dial(b.Context(), listener.Addr(), clientTLS, nil)
	testkit.Check(b, err)
	server, err = listener.Accept(b.Context())
	testkit.Check(b, err)
	if ours {
		testkit.Attach(b, client)
		testkit.Attach(b, server)
	}
	return client, server, func() {
		for _, tr := range transports {
			_, _ = tr.Close(), tr.Conn.Close()
		}
	}
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	testkit.Check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// figures are one run's results, by unit.
type figures map[string]float64

func bulk(b *testing.B, client, server *quic.Conn) figures {
	out, err := client.OpenUniStream()
	testkit.Check(b, err)
	start, cpu := time.Now(), cpuTime(b)
	go func() {
		defer func() { _ = out.Close() }()
		for chunk := make([]byte, 256<<10); time.Since(start) < bulkTime; {
			if _, err := out.Write(chunk); err != nil {
				return
			}
		}
	}()
	in, err := server.AcceptUniStream(b.Context())
	testkit.Check(b, err)
	bytes, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, in, make([]byte, 64<<10))
	testkit.Check(b, err)
	stats := client.ConnectionStats()
	return figures{
		"Mbit/s":   float64(bytes) * 8 / 1e6 / time.Since(start).Seconds(),
		"cpu-s/GB": (cpuTime(b) - cpu).Seconds() / (float64(bytes) / 1e9),
		"lost/M":   1e6 * float64(stats.PacketsLost+1) / float64(stats.PacketsSent),
	}
}

// exchange opens a stream for each request of 100 bytes, and gets 1000 back.
func exchange(b *testing.B, client, server *quic.Conn) figures {
	go func() {
		for response := make([]byte, 1000); ; {
			stream, err := server.AcceptStream(b.Context())
			if err != nil {
				return
			}
			_, _ = io.Copy(io.Discard, stream)
			_, _ = stream.Write(response)
			_ = stream.Close()
		}
	}()
	var times []float64
	for start, request := time.Now(), make([]byte, 100); time.Since(start) < exchangeTime; {
		began := time.Now()
		stream, err := client.OpenStreamSync(b.Context())
		testkit.Check(b, err)
		_, err = stream.Write(request)
		testkit.Check(b, err)
		testkit.Check(b, stream.Close())
		_, err = io.Copy(io.Discard, stream)
		testkit.Check(b, err)
		times = append(times, time.Since(began).Seconds()*1e6)
	}
	return figures{"p50-µs": quantile(times, 0.5), "p99-µs": quantile(times, 0.99)}
}

func quantile(values []float64, q float64) float64 {
	slices.Sort(values)
	return values[int(q*float64(len(values)))]
}

func paired(b *testing.B, workload func(b *testing.B, client, server *quic.Conn) figures) {
	samples, oursFirst := map[string][]float64{}, false
	for b.Loop() {
		runs := map[bool]figures{}
		for _, ours := range []bool{oursFirst, !oursFirst} {
			client, server, closeAll := connect(b, ours)
			runs[ours] = workload(b, client, server)
			closeAll()
		}
		oursFirst = !oursFirst
		for unit, stock := range runs[false] {
			for name, value := range map[string]float64{"stock-": stock, "ours-": runs[true][unit], "ratio-": runs[true][unit] / stock} {
				samples[name+unit] = append(samples[name+unit], value)
			}
		}
	}
	b.ReportMetric(0, "ns/op")
	for unit, values := range samples {
		b.ReportMetric(quantile(values, 0.5), unit)
	}
}

func BenchmarkBulk(b *testing.B) { paired(b, bulk) }

func BenchmarkExchange(b *testing.B) { paired(b, exchange) }
