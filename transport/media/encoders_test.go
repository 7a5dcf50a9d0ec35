package media_test

// Calls with the habits of real encoders.

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/media"
)

// A meeting is a call with audio, on tracks. Without audio, it may use SendFrame alone.
type meeting struct {
	*testkit.Network
	sender       *media.Sender
	video, audio video.Call
	start        time.Time
}

type setUp struct {
	path
	habits        video.Habits
	tracks, audio bool
	seed          uint64
}

func (s setUp) String() string { return fmt.Sprintf("%v, tracks %v, %+v", s.path, s.tracks, s.habits) }

func (s setUp) run(t *testing.T, f func(t *testing.T, m *meeting)) {
	t.Helper()
	testkit.Run(t, s.config(), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect(transport.WithAlgorithm(s.controller))
		m := &meeting{Network: n, audio: video.Call{ID: 1}, start: time.Now()}
		var err error
		m.sender, err = media.NewSender(pair.Client, media.Config{Min: 150e3, Max: 20e6})
		testkit.Check(t, err)
		go m.video.Receive(t.Context(), pair.Server.ReceiveDatagram, &m.audio)
		encode := func(c *video.Call, habits video.Habits, config media.TrackConfig) {
			var sender video.Sender = m.sender
			if s.tracks || s.audio {
				track, err := m.sender.NewTrack(config)
				testkit.Check(t, err)
				sender = video.Track{Track: track}
			}
			go func() { _ = c.Send(t.Context(), sender, habits.NewEncoder(s.seed)) }() // a failure shows as frames lost
			testkit.Stagger()
		}
		encode(&m.video, s.habits, media.TrackConfig{Min: 100e3, Max: 20e6})
		if s.audio {
			encode(&m.audio, video.Audio(), media.TrackConfig{Priority: 1, Min: video.AudioRate, Max: video.AudioRate})
		}
		f(t, m)
	})
}

// during returns the frames that a call captures in the time to come.
func (*meeting) during(c *video.Call, d time.Duration) video.Frames {
	from := time.Now()
	time.Sleep(d + time.Second)
	return c.Between(from, from.Add(d))
}

// eachWay runs a test with each controller, on tracks and without.
func eachWay(t *testing.T, s setUp, f func(t *testing.T, m *meeting)) {
	t.Helper()
	testkit.SkipIfShort(t)
	for i, a := range []cc.Algorithm{cc.Reno(), cc.Cubic(), cc.Prague(), cc.BBR()} {
		for _, tracks := range []bool{false, true} {
			if s.audio && !tracks {
				continue
			}
			s.controller, s.tracks, s.seed = a, tracks, uint64(i)
			t.Run(fmt.Sprint(a.Name, " ", tracks), func(t *testing.T) { s.run(t, f) })
		}
	}
}

func tailDrop(rate link.Rate) path { return path{rate: rate, rtt: 40 * ms, queue: link.TailDrop{}} }

// comesBack breaks the link for a time. It returns how long after its return a key frame had arrived, and the share of the next frames that did.
func (m *meeting) comesBack(t *testing.T, s setUp, fallenTo link.Rate, broken time.Duration) (after time.Duration, whole float64) {
	t.Helper()
	time.Sleep(5 * time.Second)
	if fallenTo == 0 {
		m.SetFault(link.Forward, link.Outage)
	} else {
		testkit.Check(t, m.SetRate(link.Forward, fallenTo*link.Mbps))
	}
	time.Sleep(broken)
	m.SetFault(link.Forward, link.NoFault)
	testkit.Check(t, m.SetRate(link.Forward, s.rate*link.Mbps))
	back := time.Now()
	time.Sleep(3 * time.Second)
	later := m.during(&m.video, 6*time.Second)
	after = time.Hour
	for _, f := range m.video.Between(m.start, time.Now()).Whole() {
		// A fall may drop nothing, and then no key frame is needed.
		if arrived := f.At.Add(f.Delay); arrived.After(back) && (f.Key || fallenTo > 0) {
			after = min(after, arrived.Sub(back))
		}
	}
	return after, float64(len(later.Whole())) / float64(len(later))
}

func TestACallComesBack(t *testing.T) {
	s := setUp{path: tailDrop(5), habits: video.Camera()}
	for _, c := range []struct {
		fallenTo link.Rate
		broken   time.Duration
	}{{0.5, 3 * time.Second}, {0, 2 * time.Second}, {0, 9 * time.Second}} {
		eachWay(t, s, func(t *testing.T, m *meeting) {
			const keyTime = 40 * ms
			if after, whole := m.comesBack(t, s, c.fallenTo, c.broken); after > time.Second+keyTime || whole < 0.94 {
				t.Errorf("%+v: video after %v, and then %.2f of it", c, after, whole)
			}
		})
	}
}

func TestDrawnCallsComeBack(t *testing.T) {
	testkit.SkipIfShort(t)
	random := rand.New(rand.NewPCG(8867, 0))
	queues := []link.Queue{link.TailDrop{}, link.CoDel{}, link.DualPI2{}}
	controllers := []cc.Algorithm{cc.Reno(), cc.Cubic(), cc.Prague(), cc.BBR()}
	for seed := range uint64(testkit.Count(12, 40, 150)) {
		s := setUp{seed: seed, tracks: random.IntN(2) == 0, audio: random.IntN(2) == 0}
		s.path = drawn(seed, 1, queues[random.IntN(len(queues))], controllers[random.IntN(len(controllers))])[1]
		s.rate = min(s.rate, 8)
		s.habits = []video.Habits{video.Camera(), video.Screen(), video.Layered(150e3, 500e3, 1500e3)}[random.IntN(3)]
		s.habits.LeastKey = 10_000 + random.IntN(70_000)
		fallenTo, broken := link.Rate(random.IntN(2))*s.rate/10, time.Duration(1+random.IntN(8))*time.Second
		s.run(t, func(t *testing.T, m *meeting) {
			// From a collapsed window, a key frame also takes the round trips of slow start. On a slow link, the first ones may be lost.
			keyTime := time.Duration(float64(s.habits.LeastKey)*8/float64(s.rate*link.Mbps)*float64(time.Second)) + 8*s.rtt
			if after, whole := m.comesBack(t, s, fallenTo, broken); after > time.Second+3*keyTime || whole < 0.5 {
				t.Errorf("%v, at %.2g for %v: video after %v, and then %.2f of it", s, fallenTo, broken, after, whole)
			}
		})
	}
}

func TestACallStartsWithFramesThatCannotMeetTheirDeadline(t *testing.T) {
	testkit.SkipUnlessLong(t)
	large, slides := setUp{path: tailDrop(5), habits: video.Camera()}, setUp{path: tailDrop(5), habits: video.Camera()}
	large.rtt, large.habits.LeastKey = 150*ms, 80_000
	slides.habits.Period = time.Second
	for _, s := range []setUp{large, slides} {
		eachWay(t, s, func(t *testing.T, m *meeting) {
			time.Sleep(2 * time.Second)
			first := m.video.Between(m.start, m.start.Add(time.Second+ms))
			time.Sleep(5 * time.Second)
			later := m.during(&m.video, 20*time.Second)
			if len(first.Keys().Whole()) == 0 || len(later.Whole()) < len(later)*9/10 {
				t.Errorf("%d key frames of the first second arrived, and later %d frames of %d", len(first.Keys().Whole()), len(later.Whole()), len(later))
			}
		})
	}
}

func TestACallFindsTheEndOfAnOutageWithFewPackets(t *testing.T) {
	for _, outage := range []time.Duration{3 * time.Second, 9 * time.Second} {
		eachWay(t, setUp{path: tailDrop(5), habits: video.Smooth(), audio: true}, func(t *testing.T, m *meeting) {
			time.Sleep(3 * time.Second)
			m.SetFault(link.Forward, link.Outage)
			time.Sleep(time.Second)
			m.ResetStats()
			time.Sleep(outage - time.Second)
			lost := m.Stats(link.Forward).Lost
			m.SetFault(link.Forward, link.NoFault)
			back := time.Now()
			heard := m.during(&m.audio, time.Second).Whole()
			if len(heard) == 0 || heard[0].At.Add(heard[0].Delay).Sub(back) > 500*ms || lost == 0 || float64(lost) > 5*(outage.Seconds()-1) {
				t.Errorf("%d packets in an outage of %v, and then %d frames of sound in a second", lost, outage, len(heard))
			}
		})
	}
}

func TestNoStaleVideoWaitsBehindAudioInAnOutage(t *testing.T) {
	eachWay(t, setUp{path: tailDrop(3), habits: video.Camera(), audio: true}, func(t *testing.T, m *meeting) {
		time.Sleep(3 * time.Second)
		m.SetFault(link.Forward, link.Outage)
		time.Sleep(2 * time.Second)
		const fresh = int(video.Lifetime/video.Period) + 1 + 4 // and the last 60 ms of audio
		if queued := m.sender.Stats().Queued; queued > fresh {
			t.Errorf("%d frames wait, and %d are fresh", queued, fresh)
		}
	})
}

func TestAudioGoesAheadOfVideo(t *testing.T) {
	eachWay(t, setUp{path: tailDrop(2), habits: video.Camera(), audio: true}, func(t *testing.T, m *meeting) {
		sound := m.during(&m.audio, 20*time.Second)
		keys := m.video.Between(m.start, time.Now()).Keys()
		// The encoder makes five to seven by itself.
		if len(sound.Whole()) < len(sound)*99/100 || len(keys) > 8 {
			t.Errorf("%d of %d frames of sound arrived, with %d key frames", len(sound.Whole()), len(sound), len(keys))
		}
	})
}

func TestLayersClimbToTheTop(t *testing.T) {
	testkit.SkipUnlessLong(t)
	for _, layers := range [][]cc.Rate{{150e3, 500e3, 1500e3}, {150e3, 600e3, 2400e3}} {
		eachWay(t, setUp{path: tailDrop(10), habits: video.Layered(layers...)}, func(t *testing.T, m *meeting) {
			wantTop := func(when string) {
				if rate := m.during(&m.video, 2*time.Second).Rate(); rate < 0.85*layers[2] {
					t.Errorf("%s: %.0f bit/s of %v", when, rate, layers)
				}
			}
			time.Sleep(10 * time.Second)
			wantTop("at the start")
			testkit.Check(t, m.SetRate(link.Forward, 0.3*link.Mbps))
			time.Sleep(5 * time.Second)
			testkit.Check(t, m.SetRate(link.Forward, 10*link.Mbps))
			time.Sleep(20 * time.Second)
			wantTop("after a dip")
		})
	}
}

func TestAnEncoderThatMakesLessThanItsTargetRegainsItsRate(t *testing.T) {
	eachWay(t, setUp{path: tailDrop(5), habits: video.Screen()}, func(t *testing.T, m *meeting) {
		m.comesBack(t, setUp{path: tailDrop(5)}, 0.5, 5*time.Second)
		time.Sleep(10 * time.Second)
		if rate := m.during(&m.video, 10*time.Second).Rate(); rate < 1.5e6 {
			t.Errorf("%.0f bit/s", rate)
		}
	})
}

func TestProbingAFullLinkCostsLittle(t *testing.T) {
	eachWay(t, setUp{path: tailDrop(1.2), habits: video.Layered(150e3, 500e3, 1500e3)}, func(t *testing.T, m *meeting) {
		time.Sleep(10 * time.Second)
		m.ResetStats()
		frames := m.during(&m.video, 60*time.Second)
		const headers = 1.06
		padding := float64(m.Stats(link.Forward).Utilisation) - headers*float64(frames.Rate())/1.2e6
		if delay := frames.Delay(0.95) - 20*ms; padding > 0.05 || frames.Rate() < 480e3 || delay > 170*ms {
			t.Errorf("%.3f of the link is padding, beside %.0f bit/s with a delay of %v", padding, frames.Rate(), delay)
		}
	})
}
