package main

// These tests run the commands on real loopback sockets.

import (
	"bufio"
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

type outcome struct {
	status         exitStatus
	stdout, stderr string
}

func ecnperf(ctx context.Context, args ...string) outcome {
	var stdout, stderr strings.Builder
	status := run(ctx, args, &stdout, &stderr)
	return outcome{status, stdout.String(), stderr.String()}
}

func (o outcome) saved(t *testing.T) result.Saved {
	t.Helper()
	saved, err := result.Load(strings.NewReader(o.stdout))
	if len(saved) != 1 {
		t.Fatalf("%v: %+v", err, o)
	}
	return saved[0]
}

func (o outcome) want(t *testing.T, status exitStatus, text string) outcome {
	t.Helper()
	if o.status != status || !strings.Contains(o.stdout+o.stderr, text) {
		t.Fatalf("want status %d and %q: %+v", status, text, o)
	}
	return o
}

// follow runs a command until the test ends or ctx does, and returns its output as it comes.
func follow(ctx context.Context, t *testing.T, args ...string) (lines *bufio.Scanner, status <-chan exitStatus) {
	r, w := io.Pipe()
	ended := make(chan exitStatus, 1)
	var running sync.WaitGroup
	running.Go(func() {
		ended <- run(ctx, args, w, io.Discard)
		_ = w.Close()
	})
	t.Cleanup(running.Wait)
	return bufio.NewScanner(r), ended
}

// serve starts a server, and returns the address and the fingerprint that it prints.
func serve(t *testing.T, host string, args ...string) (address, fingerprint string) {
	t.Helper()
	testkit.Socket(t)
	lines, _ := follow(t.Context(), t, append([]string{"-s", "-B", host, "-p", "0"}, args...)...)
	word := func(index int) string {
		if !lines.Scan() {
			t.Skipf("cannot listen on %s", host)
		}
		return strings.Fields(lines.Text())[index]
	}
	address, fingerprint = word(2), word(1)
	go func() {
		for lines.Scan() {
			t.Log(lines.Text())
		}
	}()
	return address, fingerprint
}

func TestClientAndServerInEachFamily(t *testing.T) {
	for _, host := range []string{"127.0.0.1", "::1"} {
		t.Run(host, func(t *testing.T) {
			address, fingerprint := serve(t, host)
			ecnperf(t.Context(), "-c", address, "-n", "1M").want(t, exitOK, "ECN worked on this path").
				want(t, exitOK, "Server unverified").want(t, exitOK, fingerprint)
			for _, args := range [][]string{{"-J"}, {"-R", "--json-stream", "-C", "prague"}, {"-J", "-C", "stock", "-P", "2"}} {
				got := ecnperf(t.Context(), append([]string{"client", address, "-n", "4M"}, args...)...).want(t, exitOK, "").saved(t)
				if s := got.Result.Summary; s.Bytes != 4<<20 || s.ECN.State != cc.ECNCapable {
					t.Errorf("%v: %+v", args, s)
				}
			}
		})
	}
}

func TestCertificateAndToken(t *testing.T) {
	cert, key := testkit.CertificateFiles(t)
	other, _ := testkit.CertificateFiles(t)
	address, fingerprint := serve(t, "127.0.0.1", "--cert", cert, "--key", key, "--token", "secret")
	client := func(args ...string) outcome {
		return ecnperf(t.Context(), append([]string{"client", address, "-n", "1K"}, args...)...)
	}
	client("--ca", cert, "--token", "secret").want(t, exitOK, "Server verified")
	client("--pin", fingerprint, "--token", "secret").want(t, exitOK, "Server verified")
	client("--ca", other, "--token", "secret").want(t, exitFailed, "cannot verify")
	client("--ca", key).want(t, exitUsage, "holds no PEM certificate")
	client("-J").want(t, exitFailed, `"error": "the server says: it needs a token`)
}

func TestCtrlCPrintsTheSummarySoFar(t *testing.T) {
	address, _ := serve(t, "127.0.0.1")
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	lines, status := follow(ctx, t, "client", address, "-t", "0", "-i", "0.05", "-b", "10M")
	var output string
	for lines.Scan() {
		if output += lines.Text(); strings.Contains(output, "Mbit/s") {
			interrupt()
		}
	}
	outcome{status: <-status, stdout: output}.want(t, exitInterrupted, "Summary so far")
}

func TestProbeExitStatus(t *testing.T) {
	t.Parallel()
	address, _ := serve(t, "127.0.0.1")
	for fault, want := range map[link.Fault]outcome{
		link.NoFault: {status: exitOK, stdout: "Classic ECN and L4S can work"},
		link.Bleach:  {status: exitBrokenPath, stdout: "Client to server: bleached"},
		link.Outage:  {status: exitUnreachable, stdout: "unreachable"},
	} {
		t.Run(want.stdout, func(t *testing.T) {
			t.Parallel()
			relay, _ := testkit.Relay(t, link.Config{Forward: link.Path{Fault: fault}}, address)
			ecnperf(t.Context(), "probe", relay.String()).want(t, want.status, want.stdout)
		})
	}
}

func TestLabAndItsReport(t *testing.T) {
	t.Parallel()
	testkit.Socket(t)
	dir := t.TempDir()
	saved, page := filepath.Join(dir, "lab.json"), filepath.Join(dir, "page.html")
	ecnperf(t.Context(), "lab", "--list").want(t, exitOK, "min-window")
	o := ecnperf(t.Context(), "lab", "--rate", "2M", "--rtt", "10", "-C", "cubic,stock", "-O", "0", "-t", "0.5", "-J").want(t, exitOK, "Running")
	if got := o.saved(t).Lab; got.Scenario.Rate != 2e6 || got.Scenario.RTT != 10 || len(got.Runs) != 2 || got.Runs[0].Name != "cubic" {
		t.Errorf("%+v", got)
	}
	testkit.Check(t, os.WriteFile(saved, []byte(o.stdout), 0o600))
	ecnperf(t.Context(), "report", saved, "-o", page).want(t, exitOK, "Wrote")

	// Nothing that goes wrong later may cost the result or the page.
	ecnperf(t.Context(), "report", saved, "-o", saved).want(t, exitFailed, "would overwrite")
	ecnperf(t.Context(), "report", page, "-o", saved).want(t, exitFailed, "not an ecnperf result")
	ecnperf(t.Context(), "lab", "--html", filepath.Join(dir, "no", "such")).want(t, exitFailed, "cannot write the charts")
	for path, want := range map[string]string{saved: o.stdout, page: "<svg"} {
		if got, err := os.ReadFile(path); !strings.Contains(string(got), want) {
			t.Errorf("%s is damaged: %v", path, err)
		}
	}
}

func TestVersionShowsWhatTheHostHas(t *testing.T) {
	testkit.Socket(t)
	ecnperf(t.Context(), "version").want(t, exitOK, "(supported: v0.").want(t, exitOK, "ECN: yes\nGSO: ")
}
