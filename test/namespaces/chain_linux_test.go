package namespaces

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/test/testkit"
)

// A node is a place in a chain: the client, routers 1 to 3, and the server.
type node int

const (
	client node = 0
	server node = 4

	server4, server6 = "10.0.4.2", "fd00:4::2"
)

// A chain is five namespaces in a row. In each, "onward" leads to the server and "back" to the client.
type chain struct {
	t            *testing.T
	name, binary string
}

var chains atomic.Int32

// eachChain runs the cases at once, each on a chain of its own: they mostly wait.
func eachChain(t *testing.T, cases map[string]func(c *chain)) {
	if os.Geteuid() != 0 || exec.Command("unshare", "--net", "true").Run() != nil {
		t.Skip("network namespaces need root")
	}
	testkit.Tool(t, "nft", "nftables")
	testkit.Tool(t, "tc", "iproute2")
	binary := testkit.Build(t, "../../cmd/ecnperf")
	var running sync.WaitGroup
	for name, test := range cases {
		running.Go(func() {
			t.Run(name, func(t *testing.T) {
				c := &chain{t, fmt.Sprintf("ecnquic-test-%d-%d", os.Getpid(), chains.Add(1)), binary}
				c.build()
				test(c)
			})
		})
	}
	running.Wait()
}

func (c *chain) namespace(n node) string { return fmt.Sprint(c.name, "-", n) }

func (c *chain) build() {
	for n := range server + 1 {
		testkit.Check(c.t, exec.Command("ip", "netns", "add", c.namespace(n)).Run())
		c.t.Cleanup(func() { testkit.Check(c.t, exec.Command("ip", "netns", "delete", c.namespace(n)).Run()) })
		c.sh(n, `cd /proc/sys/net; echo 1 >ipv4/ip_forward; echo 1 >ipv6/conf/all/forwarding; echo 0 >ipv6/conf/default/accept_dad; ip link set lo up`)
		if n == client {
			continue
		}
		c.sh(n, fmt.Sprintf(`ip link add name back type veth peer name onward netns %[2]s; ip link set dev back up gso_max_segs 1
			ip address add 10.0.%[1]d.2/24 dev back; ip address add fd00:%[1]d::2/64 dev back
			ip route replace 10.0.1.0/24 via 10.0.%[1]d.1 metric 2000; ip route replace fd00:1::/64 via fd00:%[1]d::1 metric 2000`, n, c.namespace(n-1)))
		c.sh(n-1, fmt.Sprintf(`ip link set dev onward up gso_max_segs 1; ip address add 10.0.%[1]d.1/24 dev onward; ip address add fd00:%[1]d::1/64 dev onward
			ip route add 10.0.0.0/16 via 10.0.%[1]d.2; ip route add fd00::/16 via fd00:%[1]d::2`, n))
	}
}

func (c *chain) command(n node, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(c.t.Context(), time.Minute)
	c.t.Cleanup(cancel)
	return exec.CommandContext(ctx, "ip", append([]string{"netns", "exec", c.namespace(n)}, args...)...)
}

func (c *chain) sh(n node, script string) {
	c.t.Helper()
	if out, err := c.command(n, "sh", "-ec", script).CombinedOutput(); err != nil {
		c.t.Fatalf("%s: %v: %s", script, err, out)
	}
}

// filter has a router apply a rule, in which IP stands for each family, to what it forwards to the server.
func (c *chain) filter(n node, rule string) {
	c.t.Helper()
	rule = `oifname "onward" ` + rule
	c.nft(n, "filter hook forward", strings.ReplaceAll(rule, "IP", "ip")+"; "+strings.ReplaceAll(rule, "IP", "ip6"))
}

// remark has a router change the ECN field of what it forwards to the server, if that matches the condition. No changed packet may match it.
func (c *chain) remark(n node, condition string, to ecn.Codepoint) {
	c.t.Helper()
	rule := `oifname "onward" ` + condition
	// Linux 7.3 counts "ip6 ecn set" and does not apply it, so IPv6's two bits are written as raw payload.
	v4 := fmt.Sprintf("%s ip ecn set %d", strings.ReplaceAll(rule, "IP", "ip"), to)
	v6 := fmt.Sprintf("%s meta nfproto ipv6 @nh,0,16 set @nh,0,16 & 0xffcf | %#x", strings.ReplaceAll(rule, "IP", "ip6"), uint8(to)<<4)
	c.nft(n, "filter hook forward", v4+"; "+v6)
	c.forbid(n, condition)
}

// forbid blames the fixture, and not the program under test, if a packet that matches leaves a router for the server.
func (c *chain) forbid(n node, match string) {
	c.t.Helper()
	rule := `oifname "onward" ` + match + " counter"
	c.nft(n, "filter hook postrouting", strings.ReplaceAll(rule, "IP", "ip")+"; "+strings.ReplaceAll(rule, "IP", "ip6"))
	c.t.Cleanup(func() {
		out, err := exec.Command("ip", "netns", "exec", c.namespace(n), "nft", "list", "chain", "inet", "t", "filter_hook_postrouting").Output()
		if err != nil || strings.Count(string(out), "counter packets 0 ") != 2 {
			c.t.Errorf("the fixture is at fault: this kernel did not apply its rule: %v\n%s", err, out)
		}
	})
}

func (c *chain) nft(n node, chainType, rules string) {
	c.t.Helper()
	c.sh(n, fmt.Sprintf(`nft 'table inet t { chain %s { type %s priority 0; %s; }; }'`, strings.ReplaceAll(chainType, " ", "_"), chainType, rules))
}

func (c *chain) ecnperf(n node, args string) *exec.Cmd {
	return c.command(n, append([]string{c.binary}, strings.Fields(args)...)...)
}

// start returns once the command has printed so many lines.
func (c *chain) start(command *exec.Cmd, lines int) *bufio.Scanner {
	out, err := command.StdoutPipe()
	testkit.Check(c.t, err)
	testkit.Check(c.t, command.Start())
	c.t.Cleanup(func() { _ = command.Wait() })
	scanner := bufio.NewScanner(out)
	for range lines {
		scanner.Scan()
	}
	return scanner
}

func (c *chain) serve(args string) { c.start(c.ecnperf(server, "server "+args), 1) }

// output has the JSON keys that the tests look at.
type output struct {
	Error   string
	Summary struct {
		Bytes      int64
		PacketSize int `json:"packet_bytes"`
		ECN        struct {
			Reason        string
			RecoveredFrom string `json:"recovered_from"`
		}
	}
	Forward struct{ Queue string }
	Hops    []struct{ Address string }
	Reached bool
	Loop    []string
	Refusal struct {
		Hop      node
		Filtered bool
	}
	Change *struct {
		Hop     node
		Verdict string
	}
}

func (c *chain) want(status int, command *exec.Cmd) (o output) {
	c.t.Helper()
	out, _ := command.Output()
	if err := json.Unmarshal(out, &o); err != nil || command.ProcessState.ExitCode() != status {
		c.t.Fatalf("%v: want status %d, got %v, %v: %.3000s", command.Args, status, command.ProcessState, err, out)
	}
	return o
}

func (c *chain) run(status int, args string) output {
	c.t.Helper()
	return c.want(status, c.ecnperf(client, args+" -J"))
}
