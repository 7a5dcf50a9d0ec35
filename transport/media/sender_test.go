package media_test

import (
	"context"
	"errors"
	"math"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/media"
)

var plain = path{4, 40 * ms, link.TailDrop{}, cc.Reno()}

// withSender leaves the sender to end with its connection: the test fails if a goroutine outlives it.
func withSender(t *testing.T, config media.Config, test func(t *testing.T, n *testkit.Network, pair *testkit.Pair, s *media.Sender)) {
	testkit.Run(t, plain.config(), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		s, err := media.NewSender(pair.Client, config)
		testkit.Check(t, err)
		test(t, n, pair, s)
	})
}

func frameOf(tag byte, datagrams int) (frame [][]byte) {
	for range datagrams {
		frame = append(frame, append([]byte{tag}, make([]byte, 999)...))
	}
	return frame
}

// arrivals counts by tag what comes until a second passes without.
func arrivals(t *testing.T, conn *quic.Conn) map[byte]int {
	for counts := map[byte]int{}; ; {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		d, err := conn.ReceiveDatagram(ctx)
		if cancel(); err != nil {
			return counts
		}
		counts[d[0]]++
	}
}

func TestNewSenderNamesWhatIsWrong(t *testing.T) {
	testkit.Run(t, plain.config(), func(t *testing.T, n *testkit.Network) {
		n.ServerConfig = testkit.Config()
		n.ServerConfig.EnableDatagrams = false
		pair, gone := n.Connect(), n.Connect()
		testkit.Check(t, gone.Client.CloseWithError(0, ""))
		for _, c := range []struct {
			conn   *quic.Conn
			config media.Config
			want   string
		}{
			{pair.Server, media.Config{}, "Min is 0"},
			{pair.Server, media.Config{Min: cc.Rate(math.NaN()), Max: 1}, "Min is NaN"},
			{pair.Server, media.Config{Min: 2, Max: 1}, "Max is 1"},
			{nil, usual, "nil"},
			{n.Stock().Server, usual, "transport.Attach"},
			{pair.Client, usual, "EnableDatagrams"},
			{gone.Client, usual, "closed"},
		} {
			_, err := media.NewSender(c.conn, c.config)
			testkit.WantError(t, err, c.want)
		}
	})
}

func TestSendFrameRefusesAFrameWhole(t *testing.T) {
	withSender(t, media.Config{Min: 1e6, Max: 2e6}, func(t *testing.T, _ *testkit.Network, pair *testkit.Pair, s *media.Sender) {
		err := s.SendFrame(append(frameOf(1, 2), make([]byte, s.MaxDatagramSize()+1)), time.Time{})
		if _, ok := errors.AsType[*quic.DatagramTooLargeError](err); !ok {
			t.Error(err)
		}
		testkit.WantError(t, s.SendFrame(frameOf(1, 2000), time.Time{}), "raise Max")
		testkit.Check(t, s.SendFrame([][]byte{make([]byte, s.MaxDatagramSize())}, time.Time{}))
		if got := arrivals(t, pair.Server); len(got) != 1 || got[0] != 1 {
			t.Errorf("%v arrived", got)
		}
		testkit.Check(t, pair.Client.CloseWithError(0, ""))
		if err := s.SendFrame(frameOf(1, 1), time.Time{}); !errors.Is(err, transport.ErrClosed) {
			t.Error(err)
		}
	})
}

func TestAFrameThatCannotLeaveInTimeIsDroppedWhole(t *testing.T) {
	withSender(t, usual, func(t *testing.T, _ *testkit.Network, pair *testkit.Pair, s *media.Sender) {
		now, reused := time.Now(), frameOf(3, 5)
		testkit.Check(t, errors.Join(
			s.SendFrame(frameOf(1, 200), now.Add(50*ms)), s.SendFrame(frameOf(2, 1), now.Add(-ms)), s.SendFrame(reused, now.Add(time.Second)),
		))
		reused[4][0] = 9
		if got := arrivals(t, pair.Server); len(got) != 1 || got[3] != 5 || s.Stats() != (media.Stats{Sent: 1, Dropped: 2}) || !s.NeedsKeyFrame() {
			t.Errorf("%v arrived: %+v", got, s.Stats())
		}
	})
}

func TestSendFrameNeverBlocksAndKeepsLittle(t *testing.T) {
	withSender(t, media.Config{Min: 1e6, Max: 2e6}, func(t *testing.T, n *testkit.Network, _ *testkit.Pair, s *media.Sender) {
		n.SetFault(link.Forward, link.Outage)
		start, frame := time.Now(), frameOf(1, 10)
		for range 5000 {
			testkit.Check(t, s.SendFrame(frame, time.Time{}))
		}
		if stats := s.Stats(); time.Since(start) > 0 || stats.Queued > 1<<20/10_000+1 || stats.Dropped+uint64(stats.Queued)+stats.Sent != 5000 {
			t.Errorf("%+v", stats)
		}
	})
}

func TestAnotherWayToSendIsUsedAndItsFailureKept(t *testing.T) {
	var calls atomic.Int32
	config, broken := usual, errors.New("the session has ended")
	config.Send = func([]byte) error { calls.Add(1); return broken }
	withSender(t, config, func(t *testing.T, _ *testkit.Network, _ *testkit.Pair, s *media.Sender) {
		testkit.Check(t, s.SendFrame(frameOf(1, 3), time.Time{}))
		time.Sleep(time.Second)
		if err := s.SendFrame(frameOf(1, 3), time.Time{}); !errors.Is(err, broken) || calls.Load() != 1 {
			t.Errorf("%v, after %d calls", err, calls.Load())
		}
	})
}

func TestMediaOnStreamsNeedsOnlyTheTarget(t *testing.T) {
	config := usual
	config.StreamsOnly = true
	withSender(t, config, func(t *testing.T, n *testkit.Network, pair *testkit.Pair, s *media.Sender) {
		for frame := range 30 * 15 {
			if frame == 30*5 {
				n.ResetStats()
			}
			testkit.Send(t, pair.Client, pair.Server, int64(s.Target()/8/30))
			time.Sleep(time.Second / 30)
		}
		if stats := n.Stats(link.Forward); stats.Utilisation < 0.75 || stats.Delay.P99 > 100*ms {
			t.Errorf("%+v", stats)
		}
	})
}

func TestACallWorksOverQUICGosOwnController(t *testing.T) {
	testkit.Run(t, plain.config(), func(t *testing.T, n *testkit.Network) {
		pair := n.Stock()
		_, err := transport.Observe(pair.Client)
		testkit.Check(t, err)
		if v := plain.callOn(t, pair, usual).between(4, 10); v.rate < 0.75*plain.rate || v.delay > 100*ms {
			t.Error(v)
		}
	})
}

func TestACallGetsThroughBesideAStreamOfItsOwnConnection(t *testing.T) {
	p := path{4, 40 * ms, link.CoDel{}, cc.Cubic()}
	testkit.Run(t, p.config(), func(t *testing.T, n *testkit.Network) {
		c := p.call(t, n, media.Config{Min: 150e3, Max: 1e6})
		testkit.Bulk(t, c.pair.Client, c.pair.Server)
		if v := c.between(4, 10); v.rate < 0.7 || v.whole < 0.98 || v.delay > 100*ms {
			t.Error(v)
		}
	})
}
