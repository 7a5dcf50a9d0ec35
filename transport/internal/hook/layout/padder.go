package layout

import (
	"reflect"
	"sync/atomic"
	"unsafe"

	"github.com/quic-go/quic-go/qlog"

	"github.com/ecnquic/ecnquic/cc"
)

// With less room than this, a packet is nearly full without padding.
const minPadding cc.Bytes = 300

// A Padder fills packets with PING and PADDING frames, which every peer acknowledges and then ignores.
// https://www.rfc-editor.org/rfc/rfc9000#section-19.1
type Padder struct {
	// Owed is the bytes still to add. It alone is safe from any goroutine.
	Owed atomic.Int64

	allowed   bool
	padded    bool
	install   func() // nil once it has run
	frameType reflect.Type
	pose      func(wireFrame) foreign
}

func usePadder[Source interface{ HasData() bool }](c *checker, p *parts, f *Fields, method string, pad func(Source) Source) {
	slot := field[Source](c, p.packer, "framer")
	frames := c.parameter(p.packer, "framer", method)
	if c.err != nil {
		return
	}
	f.Padder = &Padder{
		frameType: frames.Elem(), pose: poser[wireFrame](c, frames.Elem(), "Frame"), install: func() { *slot = pad(*slot) },
	}
	if c.err == nil && !reflect.TypeFor[*qlog.PingFrame]().AssignableTo(frames.Elem().Field(0).Type) {
		c.failf("qlog.PingFrame is not the frame that the packer sends")
	}
}

// Allow says whether the next packet may be padded. The [Gate] must be open for that.
func (p *Padder) Allow(allowed bool) {
	p.allowed = allowed && p.Owed.Load() > 0
	if p.allowed && p.install != nil {
		p.install()
		p.install = nil
	}
}

// TakePadded reports whether a packet has been padded since the last call.
func (p *Padder) TakePadded() bool {
	padded := p.padded
	p.padded = false
	return padded
}

// fill takes up the room that a packet has left, and returns how much that was.
func (p *Padder) fill(frames []Frame, room cc.Bytes) ([]Frame, cc.Bytes) {
	if !p.allowed || room < minPadding {
		return frames, 0
	}
	p.Owed.Add(-int64(room))
	p.allowed = false
	p.padded = true
	pad := &padding{size: room, frameType: p.frameType}
	pad.packet = append(frames, Frame{Frame: p.pose(pad)}) //nolint:gocritic // it is the packer's own list
	return pad.packet, room
}

// A padding poses as one of quic-go's frames until it is written.
type padding struct {
	size      cc.Bytes
	packet    []Frame
	frameType reflect.Type
}

func (p *padding) Length(version) cc.Bytes { return p.size }

// Append leaves a real PING in its place, since quic-go's qlog and retransmission know only their own frames.
func (p *padding) Append(b []byte, _ version) ([]byte, error) {
	for i := range p.packet {
		if reflect.TypeOf(p.packet[i].Frame) == reflect.TypeFor[*padding]() {
			frame := reflect.NewAt(p.frameType, unsafe.Pointer(&p.packet[i])).Elem()
			frame.Field(0).Set(reflect.ValueOf(&qlog.PingFrame{}))
		}
	}
	const ping = 0x01 // and PADDING is 0x00
	b = append(b, ping)
	return append(b, make([]byte, p.size-1)...), nil
}
