package media_test

import (
	"errors"
	"testing"
	"time"

	"github.com/quic-go/quic-go/qlog"

	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport/media"
)

func TestATrackLearnsOfAFrameLostOnTheWay(t *testing.T) {
	withSender(t, media.Config{Min: 1e6, Max: 2e6}, func(t *testing.T, n *testkit.Network, _ *testkit.Pair, s *media.Sender) {
		track, err := s.NewTrack(media.TrackConfig{Min: 1e6, Max: 2e6})
		testkit.Check(t, err)
		time.Sleep(time.Second)
		for i, fault := range []link.Fault{link.NoFault, link.Outage, link.NoFault} {
			n.SetFault(link.Forward, fault)
			testkit.Check(t, track.Send(media.Frame{Datagrams: frameOf(1, 3), Key: i == 0}))
			time.Sleep(30 * ms)
		}
		time.Sleep(plain.rtt)
		if stats := track.Stats(); stats != (media.TrackStats{Sent: 3, Lost: 1}) || !track.NeedsKeyFrame() || track.NeedsKeyFrame() || s.NeedsKeyFrame() {
			t.Errorf("%+v", stats)
		}
	})
}

func TestBoundsChangeAndClosingEndsTheSenderAlone(t *testing.T) {
	withSender(t, media.Config{Min: 100e3, Start: 800e3, Max: 2e6}, func(t *testing.T, _ *testkit.Network, pair *testkit.Pair, s *media.Sender) {
		first := s.Target()
		testkit.Check(t, s.SetBounds(100e3, 300e3))
		if first != 800e3 || s.Target() != 300e3 {
			t.Errorf("the target was %v, and then %v", first, s.Target())
		}
		testkit.WantError(t, s.SetBounds(2, 1), "Max is 1")
		_, err := media.NewSender(pair.Client, media.Config{Min: 2, Max: 3, Start: 1})
		testkit.WantError(t, err, "Start is 1")
		_, err = s.NewTrack(media.TrackConfig{})
		testkit.WantError(t, err, "TrackConfig.Min is 0")

		track, err := s.NewTrack(media.TrackConfig{Min: 1, Max: 2})
		testkit.Check(t, errors.Join(err, track.Close()))
		onTrack := track.Send(media.Frame{Datagrams: frameOf(1, 1)})
		testkit.Check(t, errors.Join(s.SendFrame(frameOf(1, 100), time.Time{}), s.Close(), s.Close()))
		if err := s.SendFrame(frameOf(1, 1), time.Time{}); !errors.Is(err, media.ErrClosed) || !errors.Is(onTrack, media.ErrClosed) || s.Stats().Queued != 0 {
			t.Errorf("%v, %v, %+v", err, onTrack, s.Stats())
		}
		testkit.Send(t, pair.Client, pair.Server, 10_000).Wait(time.Second)
	})
}

func TestTheLeastMinStillSends(t *testing.T) {
	withSender(t, media.Config{Min: 1, Max: 2e6}, func(t *testing.T, _ *testkit.Network, _ *testkit.Pair, s *media.Sender) {
		for range 600 {
			testkit.Check(t, s.SendFrame(frameOf(1, 1), time.Time{}))
			time.Sleep(video.Period)
		}
		if stats := s.Stats(); stats.Sent != 600 {
			t.Errorf("%+v", stats)
		}
	})
}

func TestTheLargestDatagramArrivesWhateverTheConnectionID(t *testing.T) {
	for length := 4; length <= 20; length += 2 {
		testkit.Run(t, plain.config(), func(t *testing.T, n *testkit.Network) {
			server := n.Transport(n.Server())
			server.ConnectionIDLength = length
			listener, err := server.Listen(n.ServerTLS, n.ClientConfig)
			testkit.Check(t, err)
			conn, err := n.Transport(n.Client()).Dial(t.Context(), listener.Addr(), n.ClientTLS, n.ClientConfig)
			testkit.Check(t, err)
			peer, err := listener.Accept(t.Context())
			testkit.Check(t, err)
			testkit.Attach(t, conn)
			s, err := media.NewSender(conn, usual)
			testkit.Check(t, err)
			for range 2 { // before the flow's first report, and after it
				testkit.Check(t, s.SendFrame([][]byte{make([]byte, s.MaxDatagramSize())}, time.Time{}))
				if got := arrivals(t, peer); got[0] != 1 {
					t.Errorf("with IDs of %d bytes, %v arrived", length, got)
				}
			}
		})
	}
}

// A server's packets shrink when its peer's address changes, but quic-go v0.63 goes on naming the old limit.
func TestTheLargestDatagramArrivesAfterANATRebinding(t *testing.T) {
	testkit.Run(t, plain.config(), func(t *testing.T, n *testkit.Network) {
		n.ClientConfig.DisablePathMTUDiscovery = false
		pair := n.Connect()
		testkit.Send(t, pair.Server, pair.Client, 3_000_000).Wait(time.Minute)
		s, err := media.NewSender(pair.Server, usual)
		testkit.Check(t, err)
		discovered := s.MaxDatagramSize()

		pair.Socket.Rebind()
		testkit.Send(t, pair.Client, pair.Server, 1000)
		for start := time.Now(); pair.Server.RemoteAddr().String() == pair.Client.LocalAddr().String(); time.Sleep(ms) {
			if time.Since(start) > 10*time.Second {
				t.Fatal("the server has not followed its client")
			}
		}
		size := s.MaxDatagramSize()
		testkit.Check(t, s.SendFrame([][]byte{make([]byte, size)}, time.Time{}))
		if got := arrivals(t, pair.Client); got[0] != 1 || size >= discovered {
			t.Errorf("the limit was %d and is %d; %v arrived", discovered, size, got)
		}
	})
}

func TestPaddingReachesNoApplicationAndSuitsTheQlog(t *testing.T) {
	t.Setenv("QLOGDIR", t.TempDir())
	testkit.Run(t, plain.config(), func(t *testing.T, n *testkit.Network) {
		n.ServerConfig = testkit.Config()
		n.ClientConfig.Tracer = qlog.DefaultConnectionTracer
		pair := n.Connect()
		s, err := media.NewSender(pair.Client, usual)
		testkit.Check(t, err)
		for range 100 {
			testkit.Check(t, s.SendFrame(frameOf(1, 1), time.Time{}))
			time.Sleep(50 * ms)
		}
		got, stats := arrivals(t, pair.Server), pair.ClientFlow.Stats()
		if len(got) != 1 || got[1] != 100 || stats.Delivered < 130*1000 || stats.Lost > 0 {
			t.Errorf("%v arrived: %+v", got, stats)
		}
	})
}
