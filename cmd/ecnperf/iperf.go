package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// foreignFlags are iperf3's that the command at hand lacks, with what to do instead.
var foreignFlags = []struct{ names, advice string }{
	{"u udp sctp xbind X nstreams udp-counters-64bit mptcp m", "ecnperf always sends QUIC; -b sets a steady rate, and losses are always reported"},
	{"M set-mss", "QUIC has no MSS; -l limits the packet size"},
	{"N no-delay", "QUIC never waits to fill a packet; leave it out"},
	{"Z zerocopy skip-rx-copy", "QUIC encrypts every byte, so it must copy it; leave it out"},
	{"k blockcount", "QUIC sends a stream, not blocks; use -n"},
	{"F file repeating-payload", "the payload is encrypted, so its content changes nothing; use -n for an amount"},
	{"fq-rate pacing-timer", "the controller does the pacing; use -b"},
	{"dont-fragment", "QUIC never fragments; -l limits the packet size"},
	{"L flowlabel", "quic-go leaves the flow label to the kernel; --cport pins a path through a load balancer"},
	{"A affinity", "start ecnperf under taskset"},
	{"D daemon I pidfile", "run the server under a service manager, or with nohup and --logfile"},
	{"V verbose d debug", "use -J for every figure, or --qlog for every packet"},
	{"v version", "use ecnperf version"},
	{"get-server-output json-stream-full-output", "the client's output has the server's figures already"},
	{"extra-data", "use -T to label the text"},
	{"rcv-timeout snd-timeout cntl-ka", "a test outlasts an outage of 30 s, and ends after 75 s of silence"},
	{"idle-timeout server-max-duration", "the server drops silent clients by itself; --max-duration limits a test"},
	{"server-bitrate-limit", "use --token to choose who may test, and --max-duration and --max-clients to limit them"},
	{"username rsa-public-key-path rsa-private-key-path authorized-users-path time-skew-threshold use-pkcs1-padding", "use --token at both ends, with --pin or --ca at the client"},
	{"gsro", "GSO and GRO are on wherever the kernel has them"},
	{"i interval json-stream", "the client chooses the interval and prints it; the server's -J gives one document for each test"},
	{"c client t time n bytes b bitrate bandwidth w window P parallel R reverse bidir O omit C congestion linux-congestion S tos dscp l length T title cport connect-timeout", "give it to the client"},
	{"s server 1 one-off", "give it to the server"},
}

// resolveAlias takes iperf3's older names of flags for its present ones.
func resolveAlias(_ *pflag.FlagSet, name string) pflag.NormalizedName {
	aliases := map[string]string{"bandwidth": "bitrate", "linux-congestion": "congestion"}
	return pflag.NormalizedName(cmp.Or(aliases[name], name))
}

// adviseOnFlag adds to an unknown flag what an iperf3 user should use in its place.
func adviseOnFlag(_ *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	name, dashes := unknown.GetSpecifiedName(), "--"
	if unknown.GetSpecifiedShortnames() != "" {
		dashes = "-"
	}
	for _, f := range foreignFlags {
		if slices.Contains(strings.Fields(f.names), name) {
			return fmt.Errorf("iperf3's %s%s does not apply here: %s", dashes, name, f.advice)
		}
	}
	return err
}
