package transport_test

import (
	"bytes"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

func newGovernor(t *testing.T, config transport.GovernorConfig) *transport.Governor {
	t.Helper()
	g, err := transport.NewGovernor(config)
	testkit.Check(t, err)
	return g
}

// A journal is a log that takes a while over each line.
type journal struct {
	delay time.Duration
	mu    sync.Mutex
	text  bytes.Buffer
}

func (j *journal) Write(line []byte) (int, error) {
	time.Sleep(j.delay)
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(line)
}

func (j *journal) count(part string) int {
	j.mu.Lock()
	defer j.mu.Unlock()
	return strings.Count(j.text.String(), part)
}

func (j *journal) logger() *slog.Logger { return slog.New(slog.NewTextHandler(j, nil)) }

func TestUnsupportedQUICGoFailsAtOnceOrFallsBack(t *testing.T) {
	if support, err := transport.Check(); err != nil || support == transport.Unsupported {
		t.Fatal(support, err)
	}
	transport.PretendUnsupported(t)
	serverTLS, _ := selfsigned.Pair("test")
	support, checkErr := transport.Check()
	if _, err := transport.Listen("127.0.0.1:0", serverTLS, nil); support != transport.Unsupported ||
		!errors.Is(err, transport.ErrUnsupportedQUICGo) || !errors.Is(checkErr, transport.ErrUnsupportedQUICGo) {
		t.Error(support, checkErr, err)
	}
	testkit.Run(t, markingPath(), func(t *testing.T, n *testkit.Network) {
		var log journal
		g := newGovernor(t, transport.GovernorConfig{Logger: log.logger()})
		for range 3 {
			pair := n.Stock()
			g.Attach(pair.Client)
			testkit.Send(t, pair.Client, pair.Server, 50_000).Wait(time.Minute)
		}
		if totals := g.Totals(); log.count("\n") != 1 || len(totals) != 1 || totals[0].Controller != "stock" || totals[0].Connections != 3 {
			t.Errorf("%+v, logged %s", totals, &log.text)
		}
	})
}

func TestTheSwitchOverridesTheChoice(t *testing.T) {
	testkit.Run(t, markingPath(), func(t *testing.T, n *testkit.Network) {
		choice := transport.Policy("prague")
		g := newGovernor(t, transport.GovernorConfig{Choose: func(*quic.Conn) transport.Policy { return choice }})
		connect := func(want string) (*testkit.Pair, *transport.Flow) {
			t.Helper()
			pair := n.Stock()
			flow := g.Attach(pair.Client)
			if got := flow.Stats().Controller; got != want || transport.FlowOf(pair.Client) != flow || g.Attach(pair.Client) != flow {
				t.Errorf("got %s, want %s, and one flow", got, want)
			}
			return pair, flow
		}
		first, flow := connect("prague")
		choice = transport.Stock
		second, observed := connect("stock")
		testkit.Send(t, second.Client, second.Server, 50_000).Wait(time.Minute)
		testkit.WantECN(t, observed, cc.ECNCapable, "")

		testkit.Check(t, g.Switch(" Cubic "))
		third, _ := connect("cubic")
		testkit.Check(t, g.Switch(transport.NotECT))
		choice = "reno"
		fourth, _ := connect("reno")
		time.Sleep(time.Second)
		n.ResetStats()
		for _, pair := range []*testkit.Pair{first, second, third, fourth} {
			testkit.Send(t, pair.Client, pair.Server, 500_000).Wait(time.Minute)
			testkit.WantECN(t, transport.FlowOf(pair.Client), cc.ECNDisabled, "")
		}
		if marks := n.Stats(link.Forward).Marks; marks != 0 {
			t.Errorf("%d packets could be marked", marks)
		}

		testkit.Check(t, g.Switch(transport.Stock))
		connect("stock")
		wantInCharge(t, flow, first.Client, first.Server)
		testkit.WantError(t, g.Switch("off"), "choose from default, stock, not-ect, reno, cubic, prague")
	})
}

func TestTheEnvironmentSetsTheSwitch(t *testing.T) {
	t.Setenv(transport.PolicyVariable, "vegas")
	_, err := transport.NewGovernor(transport.GovernorConfig{})
	testkit.WantError(t, err, "reno-abe, cubic-abe, bbr, ledbat, reno-rapid, cubic-rapid (in ECNQUIC_POLICY)")

	t.Setenv(transport.PolicyVariable, "CUBIC")
	t.Setenv("QUIC_GO_DISABLE_ECN", "true")
	testkit.Run(t, markingPath(), func(t *testing.T, n *testkit.Network) {
		pair := n.Stock()
		flow := newGovernor(t, transport.GovernorConfig{}).Attach(pair.Client)
		testkit.Send(t, pair.Client, pair.Server, 500_000).Wait(time.Minute)
		if stats := flow.Stats(); stats.Controller != "cubic" || stats.ECN != cc.ECNDisabled || n.Stats(link.Forward).Marks != 0 {
			t.Errorf("%+v", stats)
		}
	})
}

func TestManyFailuresMakeFewLinesAndHoldNothingUp(t *testing.T) {
	testkit.Run(t, testkit.Symmetric(rtt, link.Path{Fault: link.Bleach}), func(t *testing.T, n *testkit.Network) {
		log := journal{delay: 5 * time.Second}
		g := newGovernor(t, transport.GovernorConfig{Logger: log.logger()})
		pairs := make([]*testkit.Pair, 50)
		for i := range pairs {
			pairs[i] = n.Stock()
			g.Attach(pairs[i].Client)
		}
		for _, pair := range pairs {
			testkit.Send(t, pair.Client, pair.Server, 50_000).Wait(time.Second)
		}
		time.Sleep(2 * time.Minute)
		if log.count("level=WARN") != 10+1 || log.count("peer="+n.Listener().Addr().String()) != 10 || log.count("to=failed reason=bleached") != 10 ||
			log.count("suppressed=40") != 1 || g.Totals()[0].Failures[cc.Bleached] != 50 {
			t.Errorf("%+v, logged %s", g.Totals(), &log.text)
		}
	})
}
