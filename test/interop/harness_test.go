package interop

import (
	"bufio"
	"context"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// command prepares a program that is killed after a minute, or when the test ends.
func command(t *testing.T, name string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return exec.CommandContext(ctx, name, args...)
}

// site returns a directory with one file, named "file".
func site(t *testing.T) (dir string, content []byte) {
	dir, content = t.TempDir(), make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "file"), content, 0o600))
	return dir, content
}

// markingRelay returns the way to a server through a path that marks 2% each way.
func markingRelay(t *testing.T, server string) (netip.AddrPort, *link.Link) {
	t.Helper()
	testkit.Socket(t)
	path := link.Path{Rate: 50 * link.Mbps, Delay: time.Millisecond, Mark: 0.02}
	return testkit.Relay(t, link.Config{Forward: path, Reverse: path}, server)
}

// An exampleServer is examples/http3server, running.
type exampleServer struct {
	t             *testing.T
	log           *bufio.Scanner
	address, cert string
}

func startExampleServer(t *testing.T, dir string) *exampleServer {
	s := &exampleServer{t: t, cert: filepath.Join(t.TempDir(), "cert.pem")}
	server := command(t, testkit.Build(t, "../../examples/http3server"), "-listen", "127.0.0.1:0", "-dir", dir, "-cert", s.cert)
	stderr, err := server.StderrPipe()
	testkit.Check(t, err)
	start(t, server)
	s.log = bufio.NewScanner(stderr)
	s.address = s.await(`serving https://(\S+)`)
	return s
}

func start(t *testing.T, server *exec.Cmd) {
	testkit.Check(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() }) // it has just been killed
}

// await returns the group of the next line of the log that matches.
func (s *exampleServer) await(pattern string) string {
	s.t.Helper()
	for s.log.Scan() {
		if match := regexp.MustCompile(pattern).FindStringSubmatch(s.log.Text()); match != nil {
			return match[1]
		}
		s.t.Log(s.log.Text())
	}
	s.t.Fatalf("the server never logged %q", pattern)
	return ""
}

func (s *exampleServer) wantMarksAnswered() {
	s.t.Helper()
	line := s.await(`(ECN .*)`)
	s.t.Log(line)
	if !regexp.MustCompile(`^ECN capable .* [1-9]\d* reductions for CE`).MatchString(line) {
		s.t.Error("want ECN capable, and reductions")
	}
}
