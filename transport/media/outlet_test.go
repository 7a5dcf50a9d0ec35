package media

import (
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

func TestAWindowOfOnePacketIsHandedOneDatagram(t *testing.T) {
	for window, want := range map[cc.Bytes]int{1200: 1, 2400: 2} {
		s := newScript(50e6)
		s.deliver(10e6, 0, time.Second)
		o := outlet{queue: queue{limit: 1 << 20}, rule: s.rule, window: window}
		o.push(newFrame(make([][]byte, 5), time.Time{}))
		for range 5 {
			o.next(s.now)
		}
		if o.handed != want {
			t.Errorf("a full window of %d bytes was handed %d, want %d", window, o.handed, want)
		}
	}
}
