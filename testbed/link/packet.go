package link

import (
	"net/netip"
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// An outlet takes packets off the far end of a path, and releases them.
type outlet interface{ deliver(*packet) }

type packet struct {
	data      []byte
	codepoint ecn.Codepoint
	dscp      ecn.DSCP
	from, to  netip.AddrPort
	outlet    outlet

	arrived, due time.Duration
	extra        time.Duration // its delay beyond the path's
	l4s          bool          // it reached the queue as ECT(1) or CE
	unmarked     ecn.Codepoint // what HideMarks puts in place of CE
	tag          Tag           // in a Model
	blank        bool          // data belongs to a Model, which shares it among its packets
	next         *packet
}

// A flowID is the two sockets that a packet goes between.
type flowID struct{ from, to netip.AddrPort }

func (p *packet) flow() flowID { return flowID{p.from, p.to} }

var packets = sync.Pool{New: func() any { return new(packet) }}

// newPacket returns a pooled copy of template, with a copy of its data.
func newPacket(template packet) *packet {
	p, _ := packets.Get().(*packet)
	if !template.blank {
		template.data = append(p.data[:0], template.data...)
	}
	*p = template
	return p
}

func (p *packet) release() {
	p.outlet = nil
	if p.blank {
		p.data = nil
	}
	packets.Put(p)
}
