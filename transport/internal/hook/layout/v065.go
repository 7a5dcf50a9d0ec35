package layout

import "github.com/ecnquic/ecnquic/cc"

// v065 packs control frames and streams in separate calls.
func v065(c *checker, p *parts, f *Fields) {
	useController064(c, p, f)
	useGate065(c, p, f)
	useHandler063(c, p, f)
	useMailbox063(c, p, f)
	useRecord064(c, p, f)
}

type frameSource065 interface {
	HasData() bool
	AppendControlFrames([]Frame, cc.Bytes, cc.Time, version) ([]Frame, cc.Bytes)
	AppendStreamFrames([]Frame, []StreamFrame, cc.Bytes, version) ([]Frame, []StreamFrame, cc.Bytes)
}

type gate065 struct{ frameSource065 }

func useGate065(c *checker, p *parts, f *Fields) {
	useGate(c, p, &f.Gate, func(open frameSource065) frameSource065 { return gate065{open} })
	usePadder(c, p, f, "AppendStreamFrames", func(own frameSource065) frameSource065 { return padder065{own, f.Padder} })
}

type padder065 struct {
	frameSource065
	*Padder
}

func (p padder065) HasData() bool { return p.allowed || p.frameSource065.HasData() }

func (p padder065) AppendStreamFrames(frames []Frame, streams []StreamFrame, room cc.Bytes, v version) ([]Frame, []StreamFrame, cc.Bytes) {
	frames, streams, size := p.frameSource065.AppendStreamFrames(frames, streams, room, v)
	frames, padding := p.fill(frames, room-size)
	return frames, streams, size + padding
}

func (gate065) AppendStreamFrames(frames []Frame, streams []StreamFrame, _ cc.Bytes, _ version) ([]Frame, []StreamFrame, cc.Bytes) {
	return frames, streams, 0
}
