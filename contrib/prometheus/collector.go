// Package prometheus exports the totals of ecnquic's governors to Prometheus.
package prometheus

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport"
)

// A metric is a counter with the controller as a label, and at most one more.
type metric struct {
	desc   *prometheus.Desc
	values func(*transport.Totals) counts
}

// counts are by the value of the second label, or under "" if there is none.
type counts map[string]float64

func counter(name, help string, values func(*transport.Totals) counts, label ...string) metric {
	return metric{prometheus.NewDesc("ecnquic_"+name+"_total", help, append([]string{"controller"}, label...), nil), values}
}

// every lists each key, so that a series exists before its first event.
func every[K ~string](values map[K]uint64, keys ...K) counts {
	all := counts{}
	for _, key := range keys {
		all[string(key)] = float64(values[key])
	}
	return all
}

var metrics = []metric{
	counter("connections", "Connections opened.", func(t *transport.Totals) counts { return counts{"": float64(t.Connections)} }),
	counter("connections_closed", "Connections closed.", func(t *transport.Totals) counts { return counts{"": float64(t.Closed)} }),
	counter("ecn_states", "Connections that have been in each state of ECN.", func(t *transport.Totals) counts {
		return every(t.States, cc.ECNTesting, cc.ECNCapable, cc.ECNFailed, cc.ECNDisabled, cc.ECNUnsupported)
	}, "state"),
	counter("ecn_failures", "Connections on which ECN has failed, by reason.", func(t *transport.Totals) counts {
		return every(t.Failures, cc.Bleached, cc.Remarked, cc.BlackHole, cc.AllCE, cc.BadCounts, cc.HidesMarks)
	}, "reason"),
	counter("packets_sent", "Packets sent, by codepoint.", func(t *transport.Totals) counts {
		return counts{"not-ect": float64(t.Sent.NotECT), "ect0": float64(t.Sent.ECT0), "ect1": float64(t.Sent.ECT1)}
	}, "codepoint"),
	counter("ce_marks", "Packets that the peer reported as CE.", func(t *transport.Totals) counts { return counts{"": float64(t.CEMarks)} }),
	counter("packets_lost", "Packets declared lost.", func(t *transport.Totals) counts { return counts{"": float64(t.Lost)} }),
	counter("spurious_losses", "Packets declared lost that then arrived.", func(t *transport.Totals) counts { return counts{"": float64(t.Spurious)} }),
	counter("reductions", "Cuts of the window, by cause.", func(t *transport.Totals) counts {
		return counts{"ce": float64(t.Reductions.CE), "loss": float64(t.Reductions.Loss), "persistent": float64(t.Reductions.Persistent)}
	}, "cause"),
	counter("reductions_undone", "Cuts for loss that were taken back.", func(t *transport.Totals) counts { return counts{"": float64(t.Reductions.Undone)} }),
	counter("holds", "Waits at the minimum window.", func(t *transport.Totals) counts { return counts{"": float64(t.Holds)} }),
	counter("delivered_bytes", "UDP payload that the peer acknowledged.", func(t *transport.Totals) counts { return counts{"": float64(t.Delivered)} }),
	counter("busy_seconds", "The time in which connections had data that waited to be sent or acknowledged.", func(t *transport.Totals) counts {
		return counts{"": t.BusySeconds}
	}),
	counter("limited_seconds", "The time of connections, by what kept them from sending more.", func(t *transport.Totals) counts {
		l := &t.Limited
		return counts{"network": l.Network, "application": l.Application, "flow-control": l.FlowControl, "max-rate": l.MaxRate}
	}, "limit"),
	counter("resumes", "Jumps to a remembered window, by outcome.", func(t *transport.Totals) counts {
		return counts{string(cc.Resumed): float64(t.Resumed), string(cc.Retreated): float64(t.Retreated)}
	}, "outcome"),
}

type collector []*transport.Governor

// NewCollector returns counters and histograms of the governors' totals, added up by controller.
// No label takes its value from a peer, so each controller has a fixed number of series.
func NewCollector(governors ...*transport.Governor) prometheus.Collector { return collector(governors) }

func (collector) Describe(out chan<- *prometheus.Desc) {
	for _, m := range metrics {
		out <- m.desc
	}
	for _, h := range histograms {
		out <- h.desc
	}
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	var totals []transport.Totals
	for _, g := range c {
		totals = append(totals, g.Totals()...)
	}
	for _, h := range histograms {
		h.collect(totals, out)
	}
	for _, m := range metrics {
		sums := map[[2]string]float64{}
		for i := range totals {
			for label, count := range m.values(&totals[i]) {
				sums[[2]string{totals[i].Controller, label}] += count
			}
		}
		for key, sum := range sums {
			labels := key[:]
			if key[1] == "" {
				labels = key[:1]
			}
			out <- prometheus.MustNewConstMetric(m.desc, prometheus.CounterValue, sum, labels...)
		}
	}
}
