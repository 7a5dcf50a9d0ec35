package media_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/media"
)

// A viewing is 40 s of a call with repair, on 8 Mbit/s.
type viewing struct {
	shown, heard  float64 // shares of the frames
	keys          int
	longestFreeze time.Duration
	mbps          float64
	repairShare   float64 // of all packets
}

func watchRepairedCall(t *testing.T, a cc.Algorithm, rtt time.Duration, forward link.Path, meanwhile func(*testkit.Network)) (v viewing) {
	testkit.SkipIfShort(t)
	forward.Rate = 8 * link.Mbps
	testkit.Run(t, testkit.Symmetric(rtt, forward), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect(transport.WithAlgorithm(a))
		sender, err := media.NewSender(pair.Client, media.Config{Min: 150e3, Max: 3.1e6})
		testkit.Check(t, err)
		picture, sound := &video.Call{}, &video.Call{ID: 1}
		go picture.Receive(t.Context(), pair.Server.ReceiveDatagram, sound)
		encode := func(c *video.Call, habits video.Habits, config media.TrackConfig) {
			habits.Lifetime, config.Repair = 300*ms, true
			track, err := sender.NewTrack(config)
			testkit.Check(t, err)
			go func() { _ = c.Send(t.Context(), video.Track{Track: track}, habits.NewEncoder(1)) }() // a failure shows as frames lost
			testkit.Stagger()
		}
		camera := video.Camera()
		camera.LeastKey, camera.KeyFactor, camera.OnRequest = 1, 4, true
		encode(picture, camera, media.TrackConfig{Min: 100e3, Max: 3e6})
		encode(sound, video.Audio(), media.TrackConfig{Priority: 1, Min: video.AudioRate, Max: video.AudioRate})
		from := time.Now()
		to := from.Add(40 * time.Second)
		if meanwhile != nil {
			meanwhile(n)
		}
		time.Sleep(time.Until(to) + time.Second)
		frames, sounds := picture.Between(from, to), sound.Between(from, to)
		v = viewing{
			shown: float64(len(frames.Shown())) / float64(len(frames)), heard: float64(len(sounds.Whole())) / float64(len(sounds)),
			keys: len(frames.Keys()), mbps: float64(frames.Rate()) / 1e6,
			repairShare: float64(sender.Stats().Repairs) / float64(pair.Client.ConnectionStats().PacketsSent),
		}
		_, v.longestFreeze = frames.Frozen()
	})
	t.Logf("%+.3v", v)
	return v
}

func TestACallSurvivesRandomLoss(t *testing.T) {
	for _, a := range []cc.Algorithm{cc.BBR(), cc.Reno(), cc.Cubic()} {
		for _, rtt := range []time.Duration{30 * ms, 80 * ms} {
			for loss, least := range map[link.Probability]float64{0.02: 0.97, 0.05: 0.9} {
				t.Run(fmt.Sprint(a.Name, " ", rtt, " ", loss), func(t *testing.T) {
					if v := watchRepairedCall(t, a, rtt, link.Path{Loss: loss}, nil); v.shown < least || a.Name == "bbr" && v.keys > 8 || v.heard < 0.99 {
						t.Fail()
					}
				})
			}
		}
	}
}

func TestHeavyLossFreezesACallOnlyBriefly(t *testing.T) {
	for _, loss := range []link.Probability{0.1, 0.2} {
		if v := watchRepairedCall(t, cc.BBR(), 50*ms, link.Path{Loss: loss}, nil); v.longestFreeze > 2*time.Second {
			t.Errorf("at a loss of %v", loss)
		}
	}
}

func TestNothingCausesAStormOfRepairs(t *testing.T) {
	outage := func(n *testkit.Network) {
		time.Sleep(10 * time.Second)
		n.SetFault(link.Forward, link.Outage)
		time.Sleep(3 * time.Second)
		n.SetFault(link.Forward, link.NoFault)
	}
	for name, c := range map[string]struct {
		link.Path
		meanwhile         func(*testkit.Network)
		mostRepair, heard float64
	}{
		"bursts":    {link.Path{Loss: 0.02, LossBurst: 5}, nil, 0.04, 0.99},
		"a policer": {link.Path{Policer: link.Policer{Rate: 1.5 * link.Mbps, Burst: 30_000}}, nil, 0.1, 0.99},
		"an outage": {link.Path{}, outage, 0.01, 0.9},
	} {
		if v := watchRepairedCall(t, cc.BBR(), 50*ms, c.Path, c.meanwhile); v.repairShare > c.mostRepair || v.heard < c.heard || v.shown < 0.85 {
			t.Error(name)
		}
	}
}

func TestTheLastDatagramBeforeAPauseIsRepaired(t *testing.T) {
	testkit.Run(t, testkit.Symmetric(50*ms, link.Path{}), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		sender, err := media.NewSender(pair.Client, usual)
		testkit.Check(t, err)
		track, err := sender.NewTrack(media.TrackConfig{Min: 1e5, Max: 1e6, Repair: true})
		testkit.Check(t, err)
		time.Sleep(time.Second)
		n.SetFault(link.Forward, link.Outage)
		testkit.Check(t, track.Send(media.Frame{Datagrams: [][]byte{[]byte("last")}, Deadline: time.Now().Add(300 * ms)}))
		time.Sleep(30 * ms)
		n.SetFault(link.Forward, link.NoFault)
		time.Sleep(time.Second)
		if stats := track.Stats(); stats != (media.TrackStats{Sent: 1, Repairs: 1}) {
			t.Fatalf("%+v", stats)
		}
		if data, err := pair.Server.ReceiveDatagram(t.Context()); string(data) != "last" {
			t.Errorf("%q, %v", data, err)
		}
	})
}

func TestRepairIsRefusedUnderQUICGosController(t *testing.T) {
	testkit.Run(t, testkit.Symmetric(50*ms, link.Path{}), func(t *testing.T, n *testkit.Network) {
		conn := n.Stock().Client
		_, err := transport.Observe(conn)
		testkit.Check(t, err)
		sender, err := media.NewSender(conn, usual)
		testkit.Check(t, err)
		if _, err := sender.NewTrack(media.TrackConfig{Min: 1e5, Max: 1e6, Repair: true}); !errors.Is(err, media.ErrCannotRepair) {
			t.Error(err)
		}
	})
}
