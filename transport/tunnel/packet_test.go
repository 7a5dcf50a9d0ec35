package tunnel

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"testing"

	xicmp "golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/ecnquic/ecnquic/ecn"
)

// A sample describes a UDP packet. An IPv4 one may not be fragmented.
type sample struct {
	from, to  string
	port      uint16
	codepoint ecn.Codepoint
	size      int
}

func v4(port uint16, c ecn.Codepoint, size int) []byte {
	return sample{"10.0.0.1", "10.0.0.2", port, c, size}.build()
}

func v6(port uint16, c ecn.Codepoint, size int) []byte {
	return sample{"fd00::1", "fd00::2", port, c, size}.build()
}

func (s sample) build() []byte {
	from, to := netip.MustParseAddr(s.from), netip.MustParseAddr(s.to)
	header := []byte{0: 0x45, 1: byte(s.codepoint), 6: dontFragment >> 8, 8: hopLimit, 9: byte(udp), 11: 0}
	if from.Is6() {
		header = []byte{0: 0x60, 1: byte(s.codepoint) << 4, 6: byte(udp), 7: hopLimit}
		binary.BigEndian.PutUint16(header[4:], uint16(s.size-ipv6Header))
	}
	data := binary.BigEndian.AppendUint16(slices.Concat(header, from.AsSlice(), to.AsSlice()), s.port)
	for len(data) < s.size {
		data = append(data, byte(len(data)))
	}
	if from.Is4() {
		sealIPv4(data)
	}
	return data
}

func mustParse(t *testing.T, data []byte) *ipPacket {
	t.Helper()
	p, err := parse(data)
	if err != nil {
		t.Fatal(err)
	}
	return &p
}

func hasRightChecksum(data []byte) bool { return fold(addWords(data[:ipv4HeaderLength(data)])) == 0 }

func changed(data []byte, at int, values ...byte) []byte {
	data = slices.Clone(data)
	copy(data[at:], values)
	return data
}

func TestAMalformedPacketIsRefused(t *testing.T) {
	for name, data := range map[string][]byte{
		"empty": nil, "version 5": changed(v4(1, 0, 40), 0, 0x55), "a short header": changed(v4(1, 0, 40), 0, 0x44),
		"a header beyond the packet": changed(v4(1, 0, 40), 0, 0x4f), "IPv4 cut short": v4(1, 0, 40)[:39], "IPv6 cut short": v6(1, 0, 60)[:30],
		"an extension cut short": changed(v6(0xffff, 0, 60), 6, byte(routing)),
	} {
		if _, err := parse(data); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestFlowsDifferByPortButFragmentsStayTogether(t *testing.T) {
	behindOptions := func(port byte) []byte {
		return changed(changed(v6(0, 0, 80), 6, byte(destinationOptions)), 40, byte(udp), 0, 0, 0, 0, 0, 0, 0, port)
	}
	for _, pair := range [][2][]byte{{v4(1, 0, 40), v4(2, 0, 40)}, {v6(1, 0, 60), v6(2, 0, 60)}, {behindOptions(1), behindOptions(2)}} {
		if mustParse(t, pair[0]).flow() == mustParse(t, pair[1]).flow() {
			t.Errorf("one flow: %x and %x", pair[0], pair[1])
		}
	}
	whole := changed(v4(1, 0, 3000), 6, 0)
	var joined []byte
	pieces := mustParse(t, whole).fragments(1163)
	for i, piece := range pieces {
		offset, more := int(ipv4Flags(piece)&offsetMask)*headerUnit, ipv4Flags(piece)&moreFragments != 0
		if len(piece) > 1163 || !hasRightChecksum(piece) || offset != len(joined) || more != (i < len(pieces)-1) ||
			mustParse(t, piece).flow() != mustParse(t, pieces[0]).flow() {
			t.Errorf("fragment %d: %x", i, piece[:ipv4Header])
		}
		joined = append(joined, piece[ipv4Header:]...)
	}
	if !bytes.Equal(joined, whole[ipv4Header:]) {
		t.Error("the fragments do not make up the packet")
	}
}

func TestTheReplyIsWhatAHostExpects(t *testing.T) {
	reply := mustParse(t, v4(1, 0, 1500)).tooLargeReply(1300)
	p := mustParse(t, reply)
	message, err := xicmp.ParseMessage(int(icmp), p.payload)
	if err != nil || message.Type != ipv4.ICMPTypeDestinationUnreachable || message.Code != 4 || binary.BigEndian.Uint16(p.payload[6:]) != 1300 ||
		len(reply) != 576 || !hasRightChecksum(reply) || p.destination.String() != "10.0.0.1" || fold(addWords(p.payload)) != 0 {
		t.Errorf("%v: %x", err, reply[:40])
	}

	large := v6(1, 0, 1500)
	p = mustParse(t, mustParse(t, large).tooLargeReply(1300))
	want, err := (&xicmp.Message{Type: ipv6.ICMPTypePacketTooBig, Body: &xicmp.PacketTooBig{MTU: 1300, Data: large[:1280-48]}}).
		Marshal(xicmp.IPv6PseudoHeader(p.source.AsSlice(), p.destination.AsSlice()))
	if err != nil || !bytes.Equal(p.payload, want) || p.destination.String() != "fd00::1" {
		t.Errorf("%v: %x, want %x", err, p.payload[:8], want[:8])
	}
}

func TestSomePacketsGetNoReply(t *testing.T) {
	for name, data := range map[string][]byte{
		"an ICMP error":    changed(v4(3<<8, 0, 1500), 9, byte(icmp)),
		"an ICMPv6 error":  changed(v6(1<<8, 0, 1500), 6, byte(icmpv6)),
		"a later fragment": changed(v4(1, 0, 1500), 7, 1),
		"to a group":       sample{from: "10.0.0.1", to: "224.0.0.1", size: 1500}.build(),
		"a broadcast":      sample{from: "10.0.0.1", to: "255.255.255.255", size: 1500}.build(),
		"from nobody":      sample{from: "::", to: "fd00::2", size: 1500}.build(),
	} {
		if mustParse(t, data).mayAnswer() {
			t.Error(name, "is answered")
		}
	}
}

func FuzzPacket(f *testing.F) {
	for _, c := range []ecn.Codepoint{ecn.ECT0, ecn.ECT1} {
		f.Add(v4(1, c, 200))
		f.Add(changed(v4(1, c, 200), 0, 0x48, byte(c), 0, 200, 0, 0, 0))
		f.Add(changed(v6(0x2c00, c, 100), 6, byte(hopByHop)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := parse(slices.Clone(data))
		if err != nil {
			return
		}
		flow := p.flow()
		mustParse(t, p.tooLargeReply(ipv6LeastMTU))
		if p.mayFragment(100) {
			for _, piece := range p.fragments(100) {
				mustParse(t, piece)
			}
		}
		if p.source.Is4() {
			sealIPv4(p.data)
		}
		setCE(p.data)
		if codepointOf(p.data) != ecn.CE || mustParse(t, p.data).flow() != flow || p.source.Is4() && !hasRightChecksum(p.data) {
			t.Errorf("marked: %x", p.data)
		}
	})
}
