package namespaces

import (
	"fmt"
	"strings"
	"testing"
)

func TestTraceFindsEachFaultAtEachRouter(t *testing.T) {
	cases := map[string]func(*chain){
		"a sound path with a silent router": func(c *chain) {
			c.sh(2, `nft 'table inet t { chain c { type filter hook output priority 0; icmp type time-exceeded drop; icmpv6 type time-exceeded drop; }; }'`)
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
	for verdict, rule := range map[string]string{
		"bleached": "IP ecn set not-ect", "remarked": "IP ecn ect1 IP ecn set ect0", "black-hole": "IP ecn != not-ect drop",
	} {
		for router := client + 1; router < server; router++ {
			cases[fmt.Sprint(verdict, " at ", router)] = func(c *chain) {
				c.filter(router, rule)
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
