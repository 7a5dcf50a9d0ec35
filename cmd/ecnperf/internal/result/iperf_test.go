package result

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/ecnquic/ecnquic/test/testkit"
)

func iperfSample(t *testing.T, name string) string {
	data, err := os.ReadFile("testdata/iperf3/" + name)
	testkit.Check(t, err)
	return string(data)
}

func TestIperfsSummaryComesFromWhoeverHasOne(t *testing.T) {
	const (
		client    = `{"start":{"connecting_to":{"host":"h","port":1},"test_start":{}},`
		server    = `{"start":{"accepted_connection":{"host":"h","port":1},"test_start":{}},`
		reversed  = `{"start":{"connecting_to":{"host":"h","port":1},"test_start":{"reverse":1}},`
		intervals = `"intervals":[{"streams":[{"seconds":2,"bytes":750,"bits_per_second": -nan}]}],`
	)
	for content, want := range map[string]struct {
		rate BitRate
		lost uint64
		note string
	}{
		client + `"end":{"sum_sent":{"bytes":9,"bits_per_second":9,"retransmits":4},"sum_received":{"bytes":8,"bits_per_second":8}}}`: {8, 4, ""},
		client + `"end":{"sum_sent":{"bytes":9,"bits_per_second":9,"retransmits":4},"sum_received":{"bytes":0}}}`:                     {9, 4, "the sender's"},
		client + `"end":{"sum":{"bytes":9,"bits_per_second":9,"lost_packets":2,"lost_percent":-nan}}}`:                                {9, 2, "the sender's"},
		server + `"end":{"sum":{"bytes":9,"bits_per_second":9,"lost_packets":2,"jitter_ms":nan(ind)}}}`:                               {9, 2, ""},
		server + `"end":{"sum":{"bytes":9,"bits_per_second":9,"lost_packets":-1}}}`:                                                   {9, 0, ""},
		server + `"end":{"sum":{"bytes":9,"bits_per_second":9,"lost_packets":18446744073709551615}}}`:                                 {9, 0, ""},
		reversed + intervals + `"end":{"sum":{"bytes":9000,"bits_per_second":36000,"lost_packets":2}}}`:                               {750 * 8 / 2, 2, "its intervals"},
		server + intervals + `"end":{"sum":{"bytes":0,"lost_packets":2}}}`:                                                            {750 * 8 / 2, 2, "its intervals"},
	} {
		saved, err := loadOne(strings.NewReader(content))
		testkit.Check(t, err)
		notes := strings.Join(saved.Notes, "")
		if s := saved.Result.Summary; s.Goodput != want.rate || s.PacketsLost != want.lost || !strings.Contains(notes, want.note) || want.note == "" && notes != "" {
			t.Errorf("%s: %+v, %q", content, s, notes)
		}
	}
}

func TestAServersLogOfIperfHasEachRun(t *testing.T) {
	runs, err := Load(strings.NewReader(iperfSample(t, "server.json")))
	if len(runs) != 4 {
		t.Fatal(runs, err)
	}
	for i, run := range runs {
		if r := run.Result; r.Summary.Goodput < 5e6 || r.Test.Server != "" || !strings.HasPrefix(r.Test.Client, "127.0.0.1:") || (r.Error != "") != (i == 3) {
			t.Errorf("run %d: %+v, %+v", i+1, r.Test, r.Outcome)
		}
	}
	if both := runs[1].Result; both.Forward.RTT.P50 != 0 || both.Reverse.RTT.P50 == 0 {
		t.Errorf("a server knows the RTT of what it sends: %+v, %+v", both.Forward, both.Reverse)
	}
}

func TestEachRunOfAFileIsShownOrNamed(t *testing.T) {
	const busy, failed = "iperf3: error - busy\n", `{"start":{"connected":[]},"intervals":[],"end":{},"error":"busy"}` + "\n"
	tcp, events := iperfSample(t, "tcp.json"), iperfSample(t, "tcp.jsonl")
	own, stream := string(sample(t, "client.json")), string(sample(t, "stream.jsonl"))
	for i, c := range []struct{ content, want string }{
		{"warning: {odd}\n" + tcp + "done\n", "[ok]"},
		{tcp + failed + busy + "^C" + tcp + busy, "[ok busy ok busy]"},
		{busy + failed, "[busy]"},
		{events + events + tcp, "[ok ok ok]"},
		{own + string(sample(t, "error.json")) + stream + stream, "[ok failed ok ok]"},
		{own[:len(own)/3] + own + tcp[:200], "[truncated ok truncated]"},
		{stream[:strings.Index(stream, "interval")+20] + stream, "[partial ok]"},
		{strings.Replace(stream, "\n", "\nwarning\n", 1), "[ok]"},
	} {
		runs, err := Load(strings.NewReader(c.content))
		testkit.Check(t, err)
		var got []string
		for _, run := range runs {
			switch r := run.Result; {
			case r.Summary != nil:
				got = append(got, "ok")
			case r.Error == "":
				got = append(got, "partial")
			case r.Error == "busy", r.Error == ErrTruncated.Error():
				got = append(got, strings.Split(r.Error, ":")[0])
			default:
				got = append(got, "failed")
			}
		}
		if fmt.Sprint(got) != c.want {
			t.Errorf("file %d: %v, want %s", i, got, c.want)
		}
	}
}
