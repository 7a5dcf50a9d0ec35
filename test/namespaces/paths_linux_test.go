package namespaces

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/ecnquic/ecnquic/internal/testkit"
)

func (c *chain) shape(settings string) { c.sh(2, "tc qdisc add dev onward root tbf "+settings) }

func (c *chain) setMTU(mtu int) {
	c.sh(2, fmt.Sprint("ip link set dev onward mtu ", mtu))
	c.sh(3, fmt.Sprint("ip link set dev back mtu ", mtu))
}

func TestAwkwardNetworks(t *testing.T) {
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
			lines, last := c.start(test, 4), ""
			for c.setMTU(1400); lines.Scan(); {
				last = lines.Text()
			}
			if test.Wait() == nil || !strings.Contains(last, "MTU") || strings.Contains(last, "black-hole") {
				c.t.Error(last)
			}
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
			c.serve("")
			test := c.ecnperf(client, "client -t 20 -b 1M --json-stream "+server4)
			lines, last := c.start(test, 2), ""
			for testkit.Check(c.t, test.Process.Signal(syscall.SIGHUP)); lines.Scan(); {
				last = lines.Text()
			}
			if !strings.Contains(last, `"interrupted":true`) || !strings.Contains(last, `"summary"`) {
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
