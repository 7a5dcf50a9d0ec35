//go:build unix

package speed

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/sync/errgroup"

	"github.com/ecnquic/ecnquic/internal/cputime"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/transport"
)

// A run is a server's process, and connections to it from this one.
type run struct {
	b       *testing.B
	ask     io.Writer
	answers io.Reader
	conns   []*quic.Conn
}

// figures are one run's results, by unit.
type figures map[string]float64

// A setup is how ecnquic is used, to be compared with stock at both ends.
type setup struct {
	client      stack
	connections int
	apart       bool // each has a socket of its own, as a server's clients do
}

func measure(b *testing.B, server stack, s setup, workload func(*run) figures) figures {
	process := exec.CommandContext(b.Context(), os.Args[0])
	process.Env, process.Stderr = append(os.Environ(), serverVariable+"="+string(server)), os.Stderr
	ask, err := process.StdinPipe()
	testkit.Check(b, err)
	answers, err := process.StdoutPipe()
	testkit.Check(b, errors.Join(err, process.Start()))
	var printed string
	_, err = fmt.Fscanln(answers, &printed)
	testkit.Check(b, err)
	address, err := net.ResolveUDPAddr("udp4", printed)
	testkit.Check(b, err)
	defer func() { testkit.Check(b, errors.Join(ask.Close(), process.Wait())) }()

	r := &run{b: b, ask: ask, answers: answers}
	var tr *quic.Transport
	for range s.connections {
		if tr == nil || s.apart {
			tr, err = s.client.transport()
			testkit.Check(b, err)
			defer func(tr *quic.Transport) { testkit.Check(b, errors.Join(tr.Close(), tr.Conn.Close())) }(tr)
		}
		conn, err := s.client.dial(b.Context(), tr, address)
		testkit.Check(b, err)
		defer func() { _ = conn.CloseWithError(0, "") }()
		r.conns = append(r.conns, conn)
	}
	return workload(r)
}

func (s stack) dial(ctx context.Context, tr *quic.Transport, address *net.UDPAddr) (conn *quic.Conn, err error) {
	tlsConf := &tls.Config{NextProtos: []string{alpn}, InsecureSkipVerify: true} //nolint:gosec // its own server
	if s == dialled {
		conn, _, err = transport.Dial(ctx, address.String(), tlsConf, nil)
	} else if conn, err = tr.Dial(ctx, address, tlsConf, nil); err == nil {
		err = s.attach(conn)
	}
	return conn, err
}

// usage returns the server's CPU time and packets.
func (r *run) usage() (cpu time.Duration, sent, lost float64) {
	_, err := r.ask.Write([]byte{0})
	testkit.Check(r.b, err)
	_, err = fmt.Fscanln(r.answers, &cpu, &sent, &lost)
	testkit.Check(r.b, err)
	return cpu, sent, lost
}

func fetch(conn *quic.Conn, size int64, buf []byte) error {
	stream, err := conn.OpenStreamSync(conn.Context())
	if err != nil {
		return err
	}
	if err := errors.Join(binary.Write(stream, binary.BigEndian, size), stream.Close()); err != nil {
		return err
	}
	got, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, stream, buf)
	if err == nil && got != size {
		err = fmt.Errorf("%d of %d bytes came", got, size)
	}
	return err
}

// bulk fetches so many bytes on every connection at once.
func bulk(each int64) func(*run) figures {
	return func(r *run) figures {
		before, _, _ := r.usage()
		ownBefore := cputime.Used()
		start, bytes := time.Now(), float64(each)*float64(len(r.conns))
		var fetches errgroup.Group
		for _, conn := range r.conns {
			fetches.Go(func() error { return fetch(conn, each, make([]byte, 32<<10)) })
		}
		testkit.Check(r.b, fetches.Wait())
		took, own := time.Since(start), cputime.Used()-ownBefore
		cpu, sent, lost := r.usage()
		return figures{
			"Mbit/s": bytes * 8 / 1e6 / took.Seconds(), "lost/M": 1e6 * (lost + 1) / sent,
			"cpu-s/GB": (cpu - before + own).Seconds() / (bytes / 1e9), "server-cpu-s/GB": (cpu - before).Seconds() / (bytes / 1e9),
		}
	}
}

// exchange fetches 1000 bytes at a time, each on a new stream.
func exchange(r *run) figures {
	var times []float64
	for start, buf := time.Now(), make([]byte, 2000); time.Since(start) < 200*time.Millisecond; {
		began := time.Now()
		testkit.Check(r.b, fetch(r.conns[0], 1000, buf))
		times = append(times, time.Since(began).Seconds()*1e6)
	}
	return figures{"p50-µs": quantile(times, 0.5), "p99-µs": quantile(times, 0.99)}
}

func quantile(values []float64, q float64) float64 {
	slices.Sort(values)
	return values[int(q*float64(len(values)))]
}

func paired(b *testing.B, s setup, workload func(*run) figures) {
	samples, order := map[string][]float64{}, []stack{stock, ours}
	setups := map[stack]setup{ours: s, stock: {stock, s.connections, s.apart}}
	for b.Loop() {
		runs := map[stack]figures{}
		for _, server := range order {
			runs[server] = measure(b, server, setups[server], workload)
		}
		slices.Reverse(order)
		for unit, base := range runs[stock] {
			for name, value := range map[string]float64{"stock-": base, "ours-": runs[ours][unit], "ratio-": runs[ours][unit] / base} {
				samples[name+unit] = append(samples[name+unit], value)
			}
		}
	}
	b.ReportMetric(0, "ns/op")
	for unit, values := range samples {
		b.ReportMetric(quantile(values, 0.5), unit)
	}
}

func BenchmarkBulk(b *testing.B) { paired(b, setup{client: dialled, connections: 1}, bulk(500e6)) }

// BenchmarkBulkOnSharedSocket has a client whose socket may not wait.
func BenchmarkBulkOnSharedSocket(b *testing.B) {
	paired(b, setup{client: ours, connections: 1}, bulk(500e6))
}

func BenchmarkServerAlone(b *testing.B) { paired(b, setup{client: stock, connections: 1}, bulk(500e6)) }

func BenchmarkConnections(b *testing.B) {
	for _, count := range []int{100, 1000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) { paired(b, setup{stock, count, true}, bulk(100e3)) })
	}
	b.Run("800 larger", func(b *testing.B) { paired(b, setup{stock, 800, true}, bulk(150e3)) })
	b.Run("800 on one socket", func(b *testing.B) { paired(b, setup{stock, 800, false}, bulk(150e3)) })
}

func BenchmarkExchange(b *testing.B) { paired(b, setup{client: stock, connections: 1}, exchange) }

// BenchmarkBusyExchange is BenchmarkExchange beside a download on another connection of the same socket.
func BenchmarkBusyExchange(b *testing.B) {
	paired(b, setup{client: stock, connections: 2}, func(r *run) figures {
		go func() { _ = fetch(r.conns[1], 2e9, make([]byte, 32<<10)) }() // it ends with the connection
		time.Sleep(500 * time.Millisecond)
		return exchange(r)
	})
}
