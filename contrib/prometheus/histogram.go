package prometheus

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecnquic/ecnquic/transport"
)

// A histogram has the controller as its label.
type histogram struct {
	desc *prometheus.Desc
	of   func(*transport.Totals) *transport.Histogram
	unit float64 // of the totals' samples, in Prometheus's base unit
}

var histograms = []histogram{
	{
		prometheus.NewDesc("ecnquic_queue_delay_seconds", "The RTT above its least.", []string{"controller"}, nil),
		func(t *transport.Totals) *transport.Histogram { return &t.Queue }, 1,
	},
	{
		prometheus.NewDesc("ecnquic_goodput_bytes_per_second", "Goodput while the network was the limit.", []string{"controller"}, nil),
		func(t *transport.Totals) *transport.Histogram { return &t.Goodput }, 1.0 / 8,
	},
}

func (h histogram) collect(totals []transport.Totals, out chan<- prometheus.Metric) {
	type series struct {
		count   uint64
		sum     float64
		buckets map[float64]uint64 // each counts those below it too
	}
	byController := map[string]*series{}
	for i := range totals {
		name, samples := totals[i].Controller, h.of(&totals[i])
		if byController[name] == nil {
			byController[name] = &series{buckets: map[float64]uint64{}}
		}
		s, below := byController[name], uint64(0)
		for bucket, bound := range samples.Bounds {
			below += samples.Counts[bucket]
			s.buckets[bound*h.unit] += below
		}
		s.count += below + samples.Counts[len(samples.Bounds)]
		s.sum += samples.Sum * h.unit
	}
	for name, s := range byController {
		out <- prometheus.MustNewConstHistogram(h.desc, s.count, s.sum, s.buckets, name)
	}
}
