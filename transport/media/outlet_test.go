package media

import (
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

func TestDatagramsThatQUICGoHasDiscardedBlockNothing(t *testing.T) {
	s := newScript(4e6)
	s.deliver(1e6, 0, time.Second)
	o := outlet{queue: queue{limit: 1 << 20}, rule: s.rule, window: 12000, room: 6000}
	o.fates.OnLost = o.onLost
	o.push(s.now, newFrame(s.now, &track{}, Frame{Datagrams: make([][]byte, 5)}))
	for range 5 {
		o.next(s.now)
	}
	s.deliver(1e6, 0, time.Second) // of a stream
	if a := o.next(s.now); a.frame == nil {
		t.Errorf("%+v", a)
	}
}

func TestAWindowOfOnePacketIsHandedOneDatagram(t *testing.T) {
	for window, want := range map[cc.Bytes]int{1200: 1, 2400: 2} {
		s := newScript(50e6)
		s.deliver(10e6, 0, time.Second)
		o := outlet{queue: queue{limit: 1 << 20}, rule: s.rule, window: window}
		o.push(s.now, newFrame(s.now, &track{}, Frame{Datagrams: make([][]byte, 5)}))
		for range 5 {
			o.next(s.now)
		}
		if o.fates.Handed() != want {
			t.Errorf("a full window of %d bytes was handed %d, want %d", window, o.fates.Handed(), want)
		}
	}
}
