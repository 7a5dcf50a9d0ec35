package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"golang.zx2c4.com/wireguard/tun"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

const rtt = 40 * time.Millisecond

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A host is a network namespace whose only way out is a TUN device.
type host struct {
	t         *testing.T
	namespace string
	device    tun.Device
}

func newHost(t *testing.T, number int) *host {
	name := fmt.Sprintf("eq%d-%d", os.Getpid(), number)
	check(t, ip("netns", "add", name))
	t.Cleanup(func() { check(t, ip("netns", "delete", name)) })
	device, err := tun.CreateTUN(name, deviceMTU)
	check(t, err)
	t.Cleanup(func() { _ = device.Close() })
	check(t, ip("link", "set", name, "netns", name))
	h := &host{t, name, device}
	h.run(fmt.Sprintf("ip address add 10.77.0.%d/24 dev %s && ip link set %[2]s up && echo 1 >/proc/sys/net/ipv4/tcp_ecn", number, name))
	return h
}

func (h *host) start(script string) (wait func() string) {
	var out bytes.Buffer
	command := exec.CommandContext(h.t.Context(), "ip", "netns", "exec", h.namespace, "sh", "-c", script)
	command.Stdout, command.Stderr = &out, &out
	check(h.t, command.Start())
	return func() string {
		if err := command.Wait(); err != nil {
			h.t.Fatalf("%s: %v\n%s", script, err, &out)
		}
		return out.String()
	}
}

func (h *host) run(script string) string { return h.start(script)() }

// medianPing is in milliseconds.
func medianPing(t *testing.T, output string) float64 {
	var times []float64
	for _, match := range regexp.MustCompile(`time=([\d.]+)`).FindAllStringSubmatch(output, -1) {
		ms, err := strconv.ParseFloat(match[1], 64)
		check(t, err)
		times = append(times, ms)
	}
	if len(times) == 0 {
		t.Fatal("no ping came back:\n", output)
	}
	slices.Sort(times)
	return times[len(times)/2]
}

// A load is what Linux TCP and ping saw, after slow start.
type load struct {
	Mbps, IdlePing, Ping float64
	Retransmits, CE      int
}

// An entrance feeds a connection from a device.
type entrance func(t *testing.T, conn *quic.Conn, device tun.Device)

func ours(t *testing.T, conn *quic.Conn, device tun.Device) {
	check(t, transport.FlowOf(conn).SetAlgorithm(cc.BBR()))
	go func() { _ = newEndpoint(device).carry(t.Context(), conn) }()
}

// plain is how a tunnel on quic-go alone does it.
func plain(t *testing.T, conn *quic.Conn, device tun.Device) {
	go readPackets(device, func(packet []byte) { _ = conn.SendDatagram(packet) })
	go func() {
		for packet, err := conn.ReceiveDatagram(t.Context()); err == nil; packet, err = conn.ReceiveDatagram(t.Context()) {
			writePacket(device, packet)
		}
	}()
}

func measure(t *testing.T, path link.Path, enter entrance, seconds int) (l load) {
	if os.Geteuid() != 0 || exec.Command("unshare", "--net", "true").Run() != nil {
		t.Skip("network namespaces need root")
	}
	far, near := newHost(t, 1), newHost(t, 2)
	k, err := parseKey(newKey())
	check(t, err)
	listener, err := k.listen("127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() { _ = serve(t.Context(), listener, newEndpoint(far.device)) }()

	path.Delay = rtt / 2
	bottleneck, err := link.New(link.Config{Forward: path, Reverse: link.Path{Delay: rtt / 2}})
	check(t, err)
	t.Cleanup(func() { _ = bottleneck.Close() })
	relay, err := bottleneck.Relay(netip.MustParseAddrPort(listener.Addr().String()))
	check(t, err)
	config, err := k.tlsConfig(client, server)
	check(t, err)
	conn, err := quic.DialAddr(t.Context(), relay.String(), config, quicConfig())
	check(t, err)
	t.Cleanup(func() { _ = conn.CloseWithError(0, "") })
	_, err = transport.Observe(conn)
	check(t, err)
	enter(t, conn, near.device)

	const slowStart = 4 // seconds
	received := far.start("timeout 60 iperf3 --server --one-off")
	l.IdlePing = medianPing(t, near.run("ping -i 0.1 -c 10 10.77.0.1"))
	pinged := near.start(fmt.Sprintf("sleep %d; ping -i 0.1 -c %d 10.77.0.1", slowStart, 9*seconds))
	var report struct {
		End struct {
			Sent     struct{ Retransmits int } `json:"sum_sent"`
			Received struct {
				Rate float64 `json:"bits_per_second"`
			} `json:"sum_received"`
		}
	}
	output := near.run(fmt.Sprintf("timeout 60 iperf3 --client 10.77.0.1 --congestion cubic --omit %d --time %d --json", slowStart, seconds))
	check(t, json.Unmarshal([]byte(output), &report))
	received()
	l.Mbps, l.Retransmits, l.Ping = report.End.Received.Rate/1e6, report.End.Sent.Retransmits, medianPing(t, pinged())
	l.CE, err = strconv.Atoi(strings.Fields(far.run("nstat -asz IpExtInCEPkts | grep CE"))[1])
	check(t, err)
	return l
}

// These run in real time, so the bounds leave a busy machine room. A tunnel without the queue has a ping of over 150 ms.
func TestLinuxTCPIsMarkedAndPingPassesIt(t *testing.T) {
	l := measure(t, link.Path{Rate: 5 * link.Mbps}, ours, 4)
	if l.CE == 0 || l.Mbps < 2.5 || l.Ping > l.IdlePing+50 {
		t.Errorf("%+v", l)
	}
}

// TestFigures prints those of the guide.
func TestFigures(t *testing.T) {
	if os.Getenv("ECNQUIC_THOROUGH") == "" {
		t.Skip("set ECNQUIC_THOROUGH=1")
	}
	for _, mbps := range []link.Rate{3, 20, 100} {
		buffer := max(int(mbps*10), 30) // about 100 ms
		for name, enter := range map[string]entrance{"stock": plain, "ours": ours} {
			t.Run(fmt.Sprint(mbps, "/", name), func(t *testing.T) {
				l := measure(t, link.Path{Rate: mbps * link.Mbps, Queue: link.TailDrop{Limit: buffer}}, enter, 10)
				if t.Logf("%+v", l); l.Mbps == 0 {
					t.Fail()
				}
			})
		}
	}
}
