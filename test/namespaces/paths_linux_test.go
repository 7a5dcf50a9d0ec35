package namespaces

import (
	"bufio"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/ecnquic/ecnquic/test/testkit"
)

func (c *chain) shape(settings string) { c.sh(2, "tc qdisc add dev onward root tbf "+settings) }

func (c *chain) setMTU(mtu int) {
	c.sh(2, fmt.Sprint("ip link set dev onward mtu ", mtu))
	c.sh(3, fmt.Sprint("ip link set dev back mtu ", mtu))
}

func lastOf(lines *bufio.Scanner) (last string) {
	for lines.Scan() {
		last = lines.Text()
	}
	return last
}

func TestSmallAndFallingMTUs(t *testing.T) {
	eachChain(t, map[string]func(*chain){
		"MTU 1280": func(c *chain) {
			c.setMTU(1280)
			c.serve("")
			for _, args := range []string{server4, server6, server4 + " -R", server6 + " -R"} {
				if s := c.run(0, "client -t 1 -b 5M "+args).Summary; s.Bytes < 100_000 || s.PacketSize > 1280-28 {
					c.t.Errorf("%s: %+v", args, s)
				}
			}
		},
		"the MTU falls": func(c *chain) {
			c.serve("")
			test := c.ecnperf(client, "client -t 20 -b 30M --json-stream "+server4)
			lines := c.start(test, 4)
			c.setMTU(1400)
			if last := lastOf(lines); test.Wait() == nil || !strings.Contains(last, "MTU") || strings.Contains(last, "black-hole") {
				c.t.Error(last)
			}
		},
		"the MTU falls, with payload both ways": func(c *chain) {
			c.serve("")
			test := c.ecnperf(client, "client -t 20 -b 10M --bidir --json-stream "+server4)
			lines := c.start(test, 4)
			if c.setMTU(1400); !strings.Contains(lastOf(lines), "MTU") || test.Wait() == nil {
				c.t.Error("it was not named")
			}
		},
	})
}

func TestAwkwardNetworks(t *testing.T) {
	eachChain(t, map[string]func(*chain){
		"each end's network is gone for a moment": func(c *chain) {
			log := c.start(c.ecnperf(server, "server"), 3)
			test := c.ecnperf(client, "client -t 4 -b 5M --bidir --json-stream "+server4)
			lines := c.start(test, 2)
			c.sh(client, "ip route del 10.0.0.0/16; sleep 0.3; ip route add 10.0.0.0/16 via 10.0.1.2")
			c.sh(server, "sleep 0.7; ip address del 10.0.4.2/24 dev back; sleep 0.3; ip address add 10.0.4.2/24 dev back; ip route add 10.0.1.0/24 via 10.0.4.1")
			if last := lastOf(lines); test.Wait() != nil || !strings.Contains(last, `"cause":"network is unreachable"`) {
				c.t.Error(last)
			}
			if _, _ = log.Scan(), log.Scan(); !strings.Contains(log.Text(), "count as lost") {
				c.t.Error(log.Text())
			}
		},
		"iperf3's spellings of an address": func(c *chain) {
			c.serve("-B ::%back")
			hosts := filepath.Join(c.t.TempDir(), "hosts")
			testkit.Check(c.t, os.WriteFile(hosts, []byte("fd00:1::1 me\n10.0.1.1 me\n"+server4+" you\n"), 0o600))
			for _, args := range []string{"-B me " + server4, "-B me%onward " + server6, "-B 10.0.1.1%onward you", "you%onward", "[" + server6 + "%onward]:3168"} {
				c.want(0, c.command(client, "sh", "-efc", fmt.Sprintf("mount --bind %s /etc/hosts; exec %s client -J -n 1K %s", hosts, c.binary, args)))
			}
			c.run(4, "client --connect-timeout 300 "+server4+"%lo")
		},
		"no route": func(c *chain) {
			for _, command := range []string{"client", "probe", "trace"} {
				c.run(4, command+" 192.0.2.1")
			}
		},
		"a name whose server has IPv6 alone": func(c *chain) {
			c.serve("-6")
			hosts := filepath.Join(c.t.TempDir(), "hosts")
			testkit.Check(c.t, os.WriteFile(hosts, []byte(server4+" both\n"+server6+" both\n"), 0o600))
			for _, args := range []string{"client -t 1 -b 1M", "probe"} {
				// ip netns exec gives each command mounts of its own.
				c.want(0, c.command(client, "sh", "-ec", fmt.Sprintf("mount --bind %s /etc/hosts; exec %s %s -J both", hosts, c.binary, args)))
			}
		},
		"overload": func(c *chain) {
			c.shape("rate 10mbit burst 5k latency 20ms")
			c.serve("")
			if s := c.run(0, "client -P 32 -t 8 "+server4).Summary; s.ECN.Reason+s.ECN.RecoveredFrom != "" {
				c.t.Errorf("%+v", s)
			}
		},
		"64 kbit": func(c *chain) {
			c.shape("rate 64kbit burst 5k latency 400ms")
			c.serve("")
			if s := c.run(0, "client -P 4 -t 5 "+server4).Summary; s.Bytes == 0 {
				c.t.Errorf("%+v", s)
			}
		},
		"so many bytes after an omitted time": func(c *chain) {
			c.shape("rate 10mbit burst 5k latency 20ms")
			c.serve("--bind-dev back")
			if s := c.run(0, "client -n 100K -O 2 --bind-dev onward --cport 5000 "+server4).Summary; s.Bytes != 100<<10 {
				c.t.Errorf("%+v", s)
			}
		},
		"hang-up": func(c *chain) {
			// Under nohup the client would inherit an ignored signal. A caught one is reset for it.
			caught := make(chan os.Signal, 1)
			signal.Notify(caught, syscall.SIGHUP)
			defer signal.Stop(caught)
			c.serve("")
			test := c.ecnperf(client, "client -t 20 -b 1M --json-stream "+server4)
			lines := c.start(test, 2)
			testkit.Check(c.t, test.Process.Signal(syscall.SIGHUP))
			if last := lastOf(lines); !strings.Contains(last, `"interrupted":true`) || !strings.Contains(last, `"summary"`) {
				c.t.Error(last)
			}
		},
		"a queue that drops": func(c *chain) {
			c.shape("rate 10mbit burst 5k latency 20ms")
			c.sh(2, "tc qdisc add dev back root tbf rate 10mbit burst 5k latency 20ms")
			c.serve("")
			if got := c.run(0, "probe --load "+server4); got.Forward.Queue != "drop" {
				c.t.Errorf("%+v", got)
			}
		},
	})
}
