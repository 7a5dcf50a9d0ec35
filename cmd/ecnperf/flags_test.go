package main

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/lab"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/test/testkit/promise"
)

func TestCommandLineIsKept(t *testing.T) {
	var lines []string
	for _, command := range new(app).command().Commands() {
		lines = append(lines, command.Name())
		command.Flags().VisitAll(func(f *pflag.Flag) {
			lines = append(lines, fmt.Sprintf("%s --%s %s, default %q", command.Name(), f.Name, f.Value.Type(), f.DefValue))
			if f.Shorthand != "" {
				lines = append(lines, fmt.Sprintf("%s -%s is --%s", command.Name(), f.Shorthand, f.Name))
			}
		})
	}
	for _, name := range session.Controllers() {
		lines = append(lines, "controller "+name)
	}
	for _, s := range lab.Scenarios() {
		lines = append(lines, "scenario "+s.Name)
	}
	promise.Keep(t, "ecnperf.txt", lines)
}

func wantParsed[T comparable](t *testing.T, flag func(*T) pflag.Value, cases map[string]T) {
	t.Helper()
	for text, want := range cases {
		var got T
		if err := flag(&got).Set(text); err != nil || got != want {
			t.Errorf("%s: got %v, %v; want %v", text, got, err, want)
		}
	}
	for _, bad := range []string{"", "-1", "NaN", "Inf", "1e99", "1X", "K"} {
		if flag(new(T)).Set(bad) == nil {
			t.Errorf("%q passed for a %T", bad, *new(T))
		}
	}
}

func TestValuesReadAsInIperf3(t *testing.T) {
	wantParsed(t, rateValue[result.BitRate], map[string]result.BitRate{"0": 0, "1k": 1e3, "2.5M": 2.5e6, "1G": 1e9, "1mbit": 1e6, "10 Mbit/s": 1e7, "5kbps": 5e3})
	wantParsed(t, sizeValue, map[string]cc.Bytes{"7": 7, "1K": 1 << 10, "1.5m": 3 << 19, "2G": 2 << 30, "1MiB": 1 << 20, "100KB": 100 << 10})
	wantParsed(t, secondsValue, map[string]time.Duration{"10": 10 * time.Second, "0.1": 100 * time.Millisecond, "1m30s": 90 * time.Second})
	wantParsed(t, dscpValue, map[string]ecn.DSCP{"63": 63, "0x2e": 46, "EF": 46, "cs1": 8, "AF41": 34, "LE": 1, "NQB": 45})
}

func TestABitrateMayHaveABurst(t *testing.T) {
	for text, want := range map[string]session.Plan{
		"1M/10": {Bitrate: 1e6, Burst: 10}, "2 Mbit/s": {Bitrate: 2e6}, "3Mbits/sec/1000": {Bitrate: 3e6, Burst: 1000},
	} {
		var got session.Plan
		if err := (burstyRate{rateValue(&got.Bitrate), &got.Burst}).Set(text); err != nil || got != want {
			t.Errorf("%s: %+v, %v", text, got, err)
		}
	}
}

func TestBadCommandLineNamesTheCause(t *testing.T) {
	for args, want := range map[string]string{
		"clint":                                     "unknown command",
		"client":                                    "name one host",
		"-c":                                        "needs an argument",
		"client 127.0.0.1 -R --bidir":               "not both",
		"client 127.0.0.1 -t 1 -n 1M":               "not both",
		"client 127.0.0.1 -4 -6":                    "not both",
		"client 127.0.0.1 -C vegas":                 "choose from reno, cubic, prague",
		"client 127.0.0.1 -b 1M/0":                  "a burst of 1 to 1000",
		"client 127.0.0.1%":                         "names no interface",
		"client 127.0.0.1%lo -B 127.0.0.1%eth9":     "both named",
		"lab --loss 100":                            "need a percentage under 100",
		"lab --buffer 0":                            "at least 1",
		"client 127.0.0.1 -C stock --no-ecn":        "cannot run without ECN",
		"client 127.0.0.1 -P 0":                     "1 to 128",
		"client 127.0.0.1 --dscp 64":                "0 to 63",
		"client 127.0.0.1 --token x":                "unverified server",
		"client 127.0.0.1 --pin abc":                "64 hex digits",
		"server -B 127.0.0.1 --token=":              "--token is empty",
		"server -B 127.0.0.1 --cert a.pem":          "both --cert and --key",
		"server -B 127.0.0.1 --max-clients 0":       "at least 1",
		"server -B 127.0.0.1 --perf --token x":      "cannot go with a token",
		"client 127.0.0.1 --perf --bidir":           "one way at a time",
		"probe http://127.0.0.1/":                   "needs an https URL",
		"probe https://127.0.0.1/ --load":           "needs an ecnperf server",
		"trace":                                     "name one host",
		"lab nonesuch":                              "choose from ecn-vs-drop",
		"client 127.0.0.1 -S 0x02":                  "ECN's",
		"client 127.0.0.1 -l 500":                   "at least 1200",
		"client 127.0.0.1 -C stock --audit":         "cannot audit",
		"client 127.0.0.1 -w 1G":                    "a window of",
		"client 127.0.0.1 -Z":                       "iperf3's -Z does not apply here",
		"client 127.0.0.1 --linux-congestion vegas": "unknown controller",
		"client 127.0.0.1 --bandwidth 0.5":          "under 1 bit/s",
		"client https://localhost/":                 "only probe takes",
		"-s --daemon":                               "service manager",
		"lab --queue pie":                           "choose from red",
		"lab --rate 10":                             "the lab takes",
	} {
		if r := ecnperf(t.Context(), strings.Fields(args)...); r.status != exitUsage || !strings.Contains(r.stderr, want) {
			t.Errorf("%s: want %q, got %+v", args, want, r)
		}
		if strings.HasPrefix(args, "client") || strings.HasPrefix(args, "lab") {
			if got := ecnperf(t.Context(), strings.Fields(args+" -J")...).saved(t); !strings.Contains(got.Result.Error, want) {
				t.Errorf("%s -J: want %q, got %+v", args, want, got.Result)
			}
		}
	}
}

func TestEveryLongOptionOfIperf3IsTakenOrAdvisedOn(t *testing.T) {
	const options = `affinity authorized-users-path bandwidth bidir bind bind-dev bitrate blockcount bytes client cntl-ka congestion
		connect-timeout cport daemon debug dont-fragment dscp extra-data file flowlabel forceflush format fq-rate get-server-output gsro
		idle-timeout interval json json-stream json-stream-full-output length linux-congestion logfile mptcp no-delay nstreams omit one-off
		pacing-timer parallel pidfile port rcv-timeout repeating-payload reverse rsa-private-key-path rsa-public-key-path sctp
		server-bitrate-limit server-max-duration set-mss skip-rx-copy snd-timeout time time-skew-threshold timestamps title tos udp
		udp-counters-64bit use-pkcs1-padding username verbose version version4 version6 window xbind zerocopy`
	for option := range strings.FieldsSeq(options) {
		for _, command := range []string{"client", "server"} {
			// The second flag ends the run before it starts, or is taken for the first's value.
			r := ecnperf(t.Context(), command, "--"+option, "--nonesuch", "--nonesuch")
			if r.status != exitUsage || strings.Contains(r.stderr, "unknown flag: --"+option) {
				t.Errorf("%s --%s: %+v", command, option, r)
			}
		}
	}
}
