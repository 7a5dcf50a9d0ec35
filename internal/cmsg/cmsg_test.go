package cmsg

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/ecnquic/ecnquic/ecn"
)

func TestEachSystemsEncoding(t *testing.T) {
	const class = ecn.TrafficClass(0xba)
	linux, apple, freebsd := dialectOf("linux", 8, false), dialectOf("darwin", 8, false), dialectOf("freebsd", 8, false)
	s390x, mips := dialectOf("linux", 8, true), dialectOf("linux", 4, true)
	for _, c := range []struct {
		name     string
		dialect  Dialect
		family   Family
		received bool
		want     string
	}{
		{"Linux IPv4", linux, IPv4, false, "1400000000000000 00000000 01000000 ba00000000000000"},
		{"Linux mapped", linux, Mapped, false, "1400000000000000 00000000 01000000 ba00000000000000"},
		{"Linux IPv6", linux, IPv6, false, "1400000000000000 29000000 43000000 ba00000000000000"},
		{"Linux received", linux, Mapped, true, "1100000000000000 00000000 01000000 ba00000000000000"},
		{"big-endian int", s390x, IPv6, true, "0000000000000014 00000029 00000043 000000ba00000000"},
		{"big-endian byte", s390x, IPv4, true, "0000000000000011 00000000 00000001 ba00000000000000"},
		{"32-bit big-endian", mips, IPv4, false, "00000010 00000000 00000001 000000ba"},
		{"Apple IPv4", apple, IPv4, false, "10000000 00000000 03000000 ba000000"},
		{"Apple mapped", apple, Mapped, false, "10000000 29000000 24000000 ba000000"},
		{"Apple received", apple, IPv4, true, "0d000000 00000000 1b000000 ba000000"},
		{"FreeBSD IPv4", freebsd, IPv4, false, "11000000 00000000 03000000 00000000 ba00000000000000"},
		{"FreeBSD mapped", freebsd, Mapped, false, "11000000 00000000 03000000 00000000 ba00000000000000"},
		{"FreeBSD mapped, received", freebsd, Mapped, true, "14000000 29000000 3d000000 00000000 ba00000000000000"},
		{"FreeBSD received", freebsd, IPv4, true, "11000000 00000000 44000000 00000000 ba00000000000000"},
	} {
		oob := c.dialect.AppendSendClass(nil, c.family, class)
		if c.received {
			oob = c.dialect.AppendReceivedClass(nil, c.family, class)
		}
		if got := hex.EncodeToString(oob); got != strings.ReplaceAll(c.want, " ", "") {
			t.Errorf("%s: wrote %s, want %s", c.name, got, c.want)
		}
		if got := c.dialect.Parse(oob); got != (Info{Class: class, HasClass: true}) {
			t.Errorf("%s: read %+v", c.name, got)
		}
	}
}

func TestOtherMessagesAreKept(t *testing.T) {
	d := dialectOf("linux", 8, false)
	packetInfo := d.append(nil, kind{levelIP, 8}, 8, 0x0102030405060708)
	oob := append(d.AppendSegment(nil, 1200), packetInfo...)
	oob = d.AppendSendClass(oob, IPv4, 2)
	if got := d.AppendOthers(nil, oob); !bytes.Equal(got, packetInfo) {
		t.Errorf("kept %x, want %x", got, packetInfo)
	}
	if got := d.Parse(oob); got != (Info{Class: 2, HasClass: true, Segment: 1200}) {
		t.Errorf("read %+v", got)
	}
}

func TestTruncatedMessageIsIgnored(t *testing.T) {
	d := dialectOf("linux", 8, false)
	oob := d.AppendSendClass(nil, IPv6, 3)
	for n := range d.headerSize() + sizeofInt {
		if got := d.Parse(oob[:n]); got.HasClass {
			t.Errorf("read a class from %d bytes", n)
		}
	}
}

func TestOtherSystemsHaveNoMessages(t *testing.T) {
	d := dialectOf("windows", 8, false)
	if d.Supported() || len(d.AppendSendClass(nil, IPv4, 2)) != 0 || d.Parse(make([]byte, 24)).HasClass {
		t.Error("an unsupported system produced a control message")
	}
}
