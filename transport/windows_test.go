package transport_test

import (
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

func TestFittedWindowsBeatTheDefaultsOnALongFastPath(t *testing.T) {
	if !testkit.Thorough() {
		t.Skip("it is for the measurements")
	}
	s := testkit.At(100, 600)
	fitted, err := transport.FitWindows(nil, 100e6, 600*ms)
	testkit.Check(t, err)
	var rates []link.Rate
	for _, config := range []*quic.Config{{}, fitted} {
		testkit.Run(t, s.With(link.TailDrop{Limit: s.Pipe()}), func(_ *testing.T, n *testkit.Network) {
			n.ServerConfig = config
			x := n.StartBulk(withBBR)
			time.Sleep(10 * time.Second)
			rates = append(rates, x.Rate(20*time.Second)/link.Mbps)
		})
	}
	if t.Logf("%.0f Mbit/s", rates); rates[1] < 86 || rates[0] > 0.75*rates[1] {
		t.Fail()
	}
}

func TestDefaultWindowsLimitAResumedFlow(t *testing.T) {
	testkit.SkipIfShort(t)
	s := testkit.At(50, 600)
	testkit.Run(t, s.With(link.TailDrop{Limit: s.Pipe()}), func(t *testing.T, n *testkit.Network) {
		n.ServerConfig = new(quic.Config)
		with := transport.WithResume(transport.NewPathMemory())
		stock, _, second := download(t, n, 5e6), download(t, n, 20e6, with), download(t, n, 5e6, with)
		if t.Logf("%v, and stock %v", second.took, stock.took); second.took > stock.took {
			t.Fail()
		}
	})
}
