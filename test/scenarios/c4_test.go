package scenarios

// The cases and bounds of "Testing of Christian's Congestion Control Code (C4)", by Huitema, Nandakumar and Jennings:
// https://github.com/private-octopus/c4/blob/main/doc/c4-tests.md
// Where the text leaves a rate or a buffer open, it is that of the file in sim_specs. Left out are the cases
// with C4's own model of Wi-Fi jitter or of media, which the link lacks, and the one that starts from a seeded window.

import (
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/testkit"
)

type c4Case struct {
	name        string
	rate        paths.Mbps
	rtt, buffer time.Duration
	size        cc.Bytes
	start       time.Duration
	changes     []paths.Change
	beside      paths.Flow // none if it has no size
	bound       time.Duration
}

func other(controller paths.Controller, size cc.Bytes, start time.Duration) paths.Flow {
	return paths.Flow{Controller: controller, Traffic: paths.Transfer, Size: size, Start: start}
}

func c4Cases() []c4Case {
	const second = time.Second
	var suspensions []paths.Change
	for at := 1800 * ms; at < 10*second; at += 2 * second {
		suspensions = append(suspensions, paths.Outage(at, 200*ms)...)
	}
	return []c4Case{
		{name: "20 Mbps", rate: 20, rtt: 80 * ms, buffer: 80 * ms, size: 10e6, bound: 5000 * ms},
		{name: "200 Mbps", rate: 200, rtt: 40 * ms, buffer: 40 * ms, size: 20e6, bound: 1250 * ms},
		{name: "low and up", rate: 5, rtt: 100 * ms, buffer: 80 * ms, size: 7e6, changes: []paths.Change{paths.RateAt(2500*ms, 10)}, bound: 7900 * ms},
		{
			name: "drop and back", rate: 10, rtt: 100 * ms, buffer: 80 * ms, size: 7e6, bound: 8150 * ms,
			changes: []paths.Change{paths.RateAt(1500*ms, 5), paths.RateAt(3500*ms, 10)},
		},
		{name: "black hole", rate: 25, rtt: 70 * ms, buffer: 80 * ms, size: 10e6, changes: paths.Outage(2*second, 2*second), bound: 6100 * ms},
		{name: "short to long", rate: 10, rtt: 30 * ms, buffer: 100 * ms, size: 20e6, changes: []paths.Change{paths.RTTAt(second, 200*ms)}, bound: 22 * second},
		{name: "Wi-Fi suspension", rate: 20, rtt: 10 * ms, buffer: 20 * ms, size: 10e6, changes: suspensions, bound: 5400 * ms},
		{name: "two short", rate: 20, rtt: 80 * ms, buffer: 80 * ms, size: 5e6, beside: other(paths.SameKind, 10e6, 0), bound: 6700 * ms},
		{name: "short, background first", rate: 20, rtt: 80 * ms, buffer: 80 * ms, size: 5e6, start: 500 * ms, beside: other(paths.SameKind, 10e6, 0), bound: 8150 * ms},
		{name: "short, background last", rate: 50, rtt: 30 * ms, buffer: 80 * ms, size: 10e6, beside: other(paths.SameKind, 20e6, 500*ms), bound: 4100 * ms},
		{name: "two long", rate: 20, rtt: 80 * ms, buffer: 80 * ms, size: 20e6, beside: other(paths.SameKind, 30e6, 0), bound: 22800 * ms},
		{name: "long, background last", rate: 10, rtt: 70 * ms, buffer: 80 * ms, size: 10e6, beside: other(paths.SameKind, 15e6, second), bound: 22200 * ms},
		{name: "two short, with CUBIC", rate: 20, rtt: 80 * ms, buffer: 80 * ms, size: 5e6, beside: other("cubic", 10e6, 0), bound: 6700 * ms},
		{name: "two long, with CUBIC", rate: 20, rtt: 80 * ms, buffer: 80 * ms, size: 20e6, beside: other("cubic", 30e6, 0), bound: 22200 * ms},
		{name: "long, CUBIC last", rate: 10, rtt: 70 * ms, buffer: 80 * ms, size: 10e6, beside: other("cubic", 15e6, second), bound: 22 * second},
		{name: "two short, with BBR", rate: 20, rtt: 80 * ms, buffer: 80 * ms, size: 5e6, beside: other(bbr, 10e6, 0), bound: 6700 * ms},
		{name: "two long, with BBR", rate: 20, rtt: 80 * ms, buffer: 80 * ms, size: 20e6, beside: other(bbr, 30e6, 0), bound: 23 * second},
		{name: "long, BBR last", rate: 10, rtt: 70 * ms, buffer: 80 * ms, size: 10e6, beside: other(bbr, 15e6, second), bound: 23 * second},
	}
}

func (c c4Case) under(controller paths.Controller) paths.Case {
	const packetSize = 1440
	full := paths.Case{
		Path:    paths.Path{Rate: c.rate, RTT: c.rtt, Buffer: int(c.rate.BytesIn(c.buffer) / packetSize), PacketSize: packetSize},
		Flow:    other(controller, c.size, c.start),
		Changes: c.changes, Length: time.Minute,
	}
	if c.beside.Size > 0 {
		full.Neighbours = []paths.Flow{c.beside}
	}
	return full
}

// c4Misses are the cases whose bound a controller misses, as docs/measurements.md reports. The test fails if that changes either way.
var c4Misses = map[paths.Controller][]string{
	bbr:     {"drop and back", "black hole"},
	"cubic": {"low and up", "black hole", "two short", "two short, with CUBIC"},
}

func TestC4sCases(t *testing.T) {
	for controller, misses := range c4Misses {
		for _, c := range c4Cases() {
			took := typical(t, c.under(controller)).Finished
			if missed := took == 0 || took > c.bound; missed != slices.Contains(misses, c.name) {
				t.Errorf("%s, %s: %v against a bound of %v", controller, c.name, took.Round(ms), c.bound)
			}
			if testkit.Thorough() {
				t.Logf("%s, %s: %v and stock %v; the bound is %v", controller, c.name,
					took.Round(ms), typical(t, c.under(stock)).Finished.Round(ms), c.bound)
			}
		}
	}
}
