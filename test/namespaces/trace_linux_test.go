package namespaces

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

func TestTraceFindsEachFaultAtEachRouter(t *testing.T) {
	cases := map[string]func(*chain){
		"a sound path with a silent router": func(c *chain) {
			c.silence(2)
			for _, host := range []string{server4, server6} {
				if got := c.run(0, "trace -n "+host); len(got.Hops) != 4 || got.Hops[1].Address != "" || got.Hops[3].Address != host {
					c.t.Errorf("%+v", got)
				}
			}
		},
		"without the right": func(c *chain) {
			got := c.want(1, c.command(client, "setpriv", "--bounding-set", "-net_raw", c.binary, "trace", "-J", server4))
			if !strings.Contains(got.Error, "setcap cap_net_raw+ep") {
				c.t.Error(got.Error)
			}
		},
	}
	for verdict, inject := range map[string]func(*chain, node){
		"bleached": func(c *chain, router node) { c.remark(router, "IP ecn != not-ect", ecn.NotECT) },
		"remarked": func(c *chain, router node) { c.remark(router, "IP ecn ect1", ecn.ECT0) },
		"black-hole": func(c *chain, router node) {
			c.filter(router, "IP ecn != not-ect drop")
			c.forbid(router, "IP ecn != not-ect")
		},
	} {
		for router := client + 1; router < server; router++ {
			cases[fmt.Sprint(verdict, " at ", router)] = func(c *chain) {
				inject(c, router)
				for _, host := range []string{server4, server6} {
					if got := c.run(3, "trace -n "+host).Change; got.Hop != router+1 || got.Verdict != verdict {
						c.t.Errorf("%s: %+v", host, got)
					}
				}
			}
		}
	}
	eachChain(t, cases)
}

func (c *chain) silence(n node) {
	c.nft(n, "filter hook output", "icmp type time-exceeded drop; icmpv6 type time-exceeded drop")
}

func (c *chain) wantRefusal(by node, filtered bool) {
	for _, host := range []string{server4, server6} {
		if got := c.run(4, "trace -n "+host); got.Reached || got.Refusal.Hop != by || got.Refusal.Filtered != filtered || len(got.Hops) != int(by) {
			c.t.Errorf("%s: %+v", host, got)
		}
	}
}

func (c *chain) wantReached(args ...string) {
	for _, arg := range args {
		if got := c.run(0, "trace -n "+arg); !got.Reached || len(got.Hops) != 4 {
			c.t.Errorf("%s: %+v", arg, got)
		}
	}
}

func TestTraceSaysHowAPathEnds(t *testing.T) {
	eachChain(t, map[string]func(*chain){
		"a router rejects the port": func(c *chain) {
			c.filter(2, "udp dport 33434 reject")
			c.wantRefusal(2, true)
			c.wantReached("-p 443 " + server4)
		},
		"it prohibits everything": func(c *chain) {
			c.filter(3, "meta l4proto udp reject with icmpx admin-prohibited")
			c.wantRefusal(3, true)
		},
		"it rejects before routing": func(c *chain) {
			c.nft(2, "filter hook prerouting", "udp dport 33434 reject")
			c.wantRefusal(2, true)
		},
		"it has no route": func(c *chain) {
			c.filter(2, "meta l4proto udp reject with icmpx no-route")
			c.wantRefusal(2, false)
		},
		"it rejects only what has ECN": func(c *chain) {
			c.filter(2, "IP ecn != not-ect reject")
			if got := c.run(3, "trace -n "+server4).Change; got.Hop != 3 || got.Verdict != "black-hole" {
				c.t.Errorf("%+v", got)
			}
		},
		"it forwards the port": func(c *chain) {
			c.nft(2, "nat hook prerouting", "udp dport 33434 dnat ip to "+server4+"; udp dport 33434 dnat ip6 to "+server6)
			c.wantReached("10.0.2.2", "fd00:2::2")
		},
		"the host answers from another address": func(c *chain) {
			c.nft(server, "filter hook output", "icmp type destination-unreachable ip saddr set 10.0.4.9")
			c.wantReached(server4)
		},
		"one stray refusal": func(c *chain) {
			c.filter(1, "udp dport 33434 ip ttl 2 limit rate 1/hour burst 1 packets reject with icmpx no-route")
			if got := c.run(0, "trace -n "+server4); !got.Reached || len(got.Hops) != 4 || got.Hops[2].Address != "10.0.3.2" {
				c.t.Errorf("%+v", got)
			}
		},
		"a loop": func(c *chain) {
			c.sh(3, "ip route add "+server4+" via 10.0.3.1; ip route add "+server6+" via fd00:3::1")
			for _, host := range []string{server4, server6} {
				start := time.Now()
				if got := c.run(4, "trace -n "+host); len(got.Loop) != 2 || len(got.Hops) > 5 || !strings.Contains(got.Error, "loop") {
					c.t.Errorf("after %v: %+v", time.Since(start), got)
				}
			}
		},
	})
}
