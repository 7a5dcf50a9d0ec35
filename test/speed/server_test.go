//go:build unix

package speed

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"runtime/pprof"
	"sync"
	"testing"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/internal/cputime"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/transport"
)

// A stack is what one end runs, always with quic-go's default configuration.
type stack string

const (
	stock   stack = "stock"   // a plain socket
	ours    stack = "ours"    // ecnsock and Attach
	dialled stack = "dialled" // transport.Dial, for a client

	// serverVariable turns this test binary into a server.
	serverVariable = "ECNQUIC_SPEED_SERVER"
	// profileVariable is the start of a name for each server's CPU profile.
	profileVariable = "ECNQUIC_SPEED_PROFILE"
	alpn            = "speed"
)

func TestMain(m *testing.M) {
	if s := stack(os.Getenv(serverVariable)); s == "" {
		os.Exit(m.Run())
	} else if err := s.serve(); err != nil {
		log.Fatal(err)
	}
}

func (s stack) transport() (*quic.Transport, error) {
	udp, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	tr := &quic.Transport{Conn: udp}
	if err == nil && s == ours {
		tr.Conn, err = ecnsock.Wrap(udp)
	}
	return tr, err
}

func (s stack) attach(conn *quic.Conn) (err error) {
	if s == ours {
		var a cc.Algorithm
		if a, err = cc.ByName(cmp.Or(os.Getenv(transport.PolicyVariable), "reno")); err == nil {
			_, err = transport.Attach(conn, transport.WithAlgorithm(a))
		}
	}
	return err
}

// serve prints its address, and then its CPU time and packets sent and lost for each byte of its input.
func (s stack) serve() error {
	tr, err := s.transport()
	if err != nil {
		return err
	}
	listener, err := tr.Listen(&tls.Config{Certificates: []tls.Certificate{selfsigned.New()}, NextProtos: []string{alpn}}, nil)
	if err != nil {
		return err
	}
	var (
		mu    sync.Mutex
		conns []*quic.Conn
	)
	go func() {
		for conn, err := listener.Accept(context.Background()); err == nil; conn, err = listener.Accept(context.Background()) {
			if err := s.attach(conn); err != nil {
				log.Fatal(err)
			}
			mu.Lock()
			conns = append(conns, conn)
			mu.Unlock()
			go answer(conn)
		}
	}()
	fmt.Println(listener.Addr())
	defer pprof.StopCPUProfile()
	for first := true; ; first = false {
		if n, _ := os.Stdin.Read(make([]byte, 1)); n == 0 {
			return nil
		}
		if err := s.profile(first); err != nil {
			return err
		}
		var sent, lost uint64
		mu.Lock()
		for _, conn := range conns {
			stats := conn.ConnectionStats()
			sent, lost = sent+stats.PacketsSent, lost+stats.PacketsLost
		}
		mu.Unlock()
		fmt.Println(int64(cputime.Used()), sent, lost)
	}
}

// profile covers the time between the first two readings, and so leaves out the handshakes.
func (s stack) profile(start bool) error {
	path := os.Getenv(profileVariable)
	if path == "" || !start {
		pprof.StopCPUProfile()
		return nil
	}
	file, err := os.Create(fmt.Sprintf("%s.%s.%d", path, s, os.Getpid()))
	return errors.Join(err, pprof.StartCPUProfile(file))
}

var zeros [256 << 10]byte

// answer sends each stream as many bytes as it asks for.
func answer(conn *quic.Conn) {
	for stream, err := conn.AcceptStream(conn.Context()); err == nil; stream, err = conn.AcceptStream(conn.Context()) {
		var size int64
		err := binary.Read(stream, binary.BigEndian, &size)
		for _, _ = io.Copy(io.Discard, stream); size > 0 && err == nil; size -= int64(len(zeros)) {
			_, err = stream.Write(zeros[:min(size, int64(len(zeros)))])
		}
		_ = stream.Close()
	}
}
