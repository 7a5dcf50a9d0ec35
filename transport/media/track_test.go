package media

import (
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

var epoch = time.Unix(1000, 0)

// A desk is a queue, with frames of one or more datagrams that each hold the frame's label.
type desk struct{ queue }

func newDesk() *desk { return &desk{queue{limit: 1 << 20}} }

func (d *desk) add(t *track, label string, datagrams int, lifetime time.Duration, key bool) {
	f := newFrame(epoch, t, Frame{Datagrams: slices.Repeat([][]byte{[]byte(label)}, datagrams), Deadline: epoch.Add(lifetime), Key: key})
	d.push(epoch, f)
}

func (d *desk) wantOrder(t *testing.T, want string) {
	t.Helper()
	got := ""
	for len(d.frames) > 0 {
		got += string(d.pop())
	}
	if got != want {
		t.Errorf("%q left, want %q", got, want)
	}
}

func TestAnUrgentTrackGoesBetweenTheDatagramsOfAnother(t *testing.T) {
	d, picture, sound := newDesk(), &track{}, &track{priority: 1}
	d.add(picture, "V", 3, time.Second, true)
	d.add(picture, "W", 1, time.Millisecond, false)
	d.pop()
	d.add(sound, "a", 1, time.Hour, false)
	d.add(sound, "b", 1, time.Second, false)
	d.wantOrder(t, "abVVW")
}

func TestFramesThatDependOnADroppedOneAreNotSent(t *testing.T) {
	d, picture := newDesk(), &track{keyGap: time.Second}
	for _, label := range []string{"K", "1", "2", "L", "3"} {
		d.add(picture, label, 1, time.Second, label > "9")
	}
	if d.drop(1); picture.asksForKey(epoch) {
		t.Error("it asked for a key frame, with one in the queue")
	}
	d.drop(2)
	d.add(picture, "4", 1, time.Second, false)
	asked := []bool{picture.asksForKey(epoch), picture.asksForKey(epoch.Add(time.Second / 2)), picture.asksForKey(epoch.Add(time.Second))}
	d.add(picture, "M", 1, time.Second, true)
	d.add(picture, "5", 1, time.Second, false)
	d.wantOrder(t, "KLM5")
	if !slices.Equal(asked, []bool{true, false, true}) || picture.asksForKey(epoch.Add(time.Hour)) || picture.stats != (TrackStats{Sent: 4, Dropped: 4}) {
		t.Errorf("it asked %v: %+v", asked, picture.stats)
	}
}

func TestTheTargetIsSharedByPriorityWithinBounds(t *testing.T) {
	sound := &track{bounds: bounds{20e3, 60e3}, priority: 1, activeAt: epoch}
	small := &track{bounds: bounds{100e3, 300e3}, activeAt: epoch}
	large := &track{bounds: bounds{100e3, 10e6}, activeAt: epoch}
	idle := &track{bounds: bounds{1e6, 10e6}, priority: 2}
	all := []*track{large, idle, small, sound}
	for target, parts := range map[cc.Rate][3]cc.Rate{
		100e3: {20e3, 100e3, 100e3},
		240e3: {40e3, 100e3, 100e3},
		460e3: {60e3, 200e3, 200e3},
		2e6:   {60e3, 300e3, 2e6 - 360e3},
	} {
		for i, asking := range []*track{sound, small, large} {
			want(t, "the part", shareOf(asking, all, epoch, target), parts[i])
		}
	}
}
