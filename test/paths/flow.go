package paths

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// Traffic is what an application sends.
type Traffic string

// The kinds of traffic.
const (
	Bulk     Traffic = ""
	Transfer Traffic = "a transfer" // of Size bytes
	Page     Traffic = "a page"     // a document, the objects that it names, and those that they name: Size bytes in all
	Chunks   Traffic = "chunks"     // of Size bytes every two seconds, as a video player fetches
	Replies  Traffic = "replies"    // of Size bytes each second, after a download that lasts BulkFor
	Call     Traffic = "a call"     // audio and video, with key frames of Size bytes or more; only package live has it
)

// The times between chunks, and between replies.
const (
	ChunkPeriod = 2 * time.Second
	ReplyPeriod = time.Second
)

// Windows are the receiver's.
type Windows string

// The kinds of window.
const (
	Ample    Windows = ""        // flow control is no limit
	Defaults Windows = "default" // quic-go's
	NearBDP  Windows = "1.5 BDP"
)

// A Flow is one connection that sends.
type Flow struct {
	Controller Controller
	Start      time.Duration // of its handshake
	ExtraRTT   time.Duration

	Traffic Traffic
	Size    cc.Bytes
	BulkFor time.Duration
	Windows Windows
}

// ReceiveWindow returns a stream's first window and its largest.
func (f Flow) ReceiveWindow(p Path) (initial, most cc.Bytes) {
	switch f.Windows {
	case Defaults:
		return 512 << 10, 6 << 20
	case NearBDP:
		const smallest = 16_000
		window := max(p.Rate.BytesIn(p.RTT)*3/2, smallest)
		return window, window
	case Ample:
	}
	return 64 << 20, 64 << 20
}

// Endless is the size of a message that the run's end cuts off.
const Endless cc.Bytes = math.MaxInt64 / 2

// A Message is what an application writes to one stream. It starts once the one before has arrived.
type Message struct {
	Size cc.Bytes
	// It waits for the later of these: a pause after the arrival of the one before, and a period after the start of that one.
	Pause, Period time.Duration
	Lasts         time.Duration // if above 0, the writer gives up after so long
}

// Message returns the flow's messages by their index, and false after the last.
func (f Flow) Message(index int, p Path) (m Message, ok bool) {
	switch f.Traffic {
	case Transfer:
		return Message{Size: f.Size}, index == 0
	case Page:
		// The requests for each wave cross the path once the wave before has arrived.
		waves := []Message{{Size: f.Size / 20}, {Size: f.Size * 12 / 20, Pause: p.RTT / 2}, {Size: f.Size * 7 / 20, Pause: p.RTT / 2}}
		return waves[min(index, len(waves)-1)], index < len(waves)
	case Chunks:
		return Message{Size: f.Size, Period: ChunkPeriod}, true
	case Replies:
		if index == 0 && f.BulkFor > 0 {
			return Message{Size: Endless, Lasts: f.BulkFor}, true
		}
		return Message{Size: f.Size, Period: ReplyPeriod}, true
	case Bulk, Call:
	}
	return Message{Size: Endless}, index == 0
}

func (f Flow) String() string {
	text := string(cmp.Or(f.Traffic, "bulk"))
	if f.Size > 0 {
		text += fmt.Sprintf(" of %d KB", f.Size/1000)
	}
	if f.BulkFor > 0 {
		text += fmt.Sprint(" after a download of ", f.BulkFor)
	}
	if f.Windows != Ample {
		text += fmt.Sprintf(", %s windows", f.Windows)
	}
	if f.ExtraRTT > 0 {
		text += fmt.Sprint(", ", f.ExtraRTT, " further")
	}
	if f.Start > 0 {
		text += fmt.Sprint(", from ", f.Start)
	}
	return text
}
