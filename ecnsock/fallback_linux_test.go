package ecnsock

import (
	"errors"
	"net/netip"
	"os"
	"syscall"
	"testing"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/internal/cmsg"
)

// refuse makes the kernel seem to answer errno to the writes that when picks.
func refuse(c *Conn, errno syscall.Errno, when func(cmsg.Info) bool) (refusals *int) {
	refusals = new(int)
	send := c.writer.send
	c.writer.send = func(payload, control []byte, to netip.AddrPort) error {
		if when(cmsg.Native.Parse(control)) {
			*refusals++
			return os.NewSyscallError("sendmsg", errno)
		}
		return send(payload, control, to)
	}
	return refusals
}

func TestRefusedECNMessageIsDroppedAndReported(t *testing.T) {
	for _, errno := range []syscall.Errno{syscall.EINVAL, syscall.EIO} {
		from, to, addr := pair(t)
		refuse(from, errno, func(info cmsg.Info) bool { return info.HasClass })
		for range 2 {
			writeAll(t, from, train(addr, 3, ecn.ECT0))
			expect(t, to, train(addr, 3, ecn.NotECT)...)
		}
		if caps := from.Capabilities(); caps.ECN || !errors.Is(caps.Fallback, errno) {
			t.Errorf("after %v: %+v", errno, caps)
		}
	}
}

func TestGSOThatFailsLaterIsTurnedOff(t *testing.T) {
	from, to, addr := pair(t)
	if !from.Capabilities().GSO {
		t.Skip("no GSO")
	}
	refusals := refuse(from, syscall.EIO, func(info cmsg.Info) bool { return info.Segment > 0 })
	for range 2 {
		batch := train(addr, 5, ecn.ECT0)
		writeAll(t, from, batch)
		expect(t, to, batch...)
	}
	if caps := from.Capabilities(); caps.GSO || !caps.ECN || !errors.Is(caps.Fallback, syscall.EIO) || *refusals != 1 {
		t.Errorf("after %d refusals: %+v", *refusals, caps)
	}
}

func TestGSOStaysOnForOtherHosts(t *testing.T) {
	from, to := listen(t, "udp4", "127.0.0.1:0"), listen(t, "udp4", "127.0.0.2:0")
	other := listen(t, "udp4", "127.0.0.3:0")
	if !from.Capabilities().GSO {
		t.Skip("no GSO")
	}
	joined, send := 0, from.writer.send
	from.writer.send = func(payload, control []byte, addr netip.AddrPort) error {
		if cmsg.Native.Parse(control).Segment > 0 {
			if addr == at("127.0.0.2", to) {
				return syscall.EIO
			}
			joined++
		}
		return send(payload, control, addr)
	}
	for range 2 {
		writeAll(t, from, train(at("127.0.0.2", to), 5, ecn.ECT0))
		writeAll(t, from, train(at("127.0.0.3", other), 5, ecn.ECT0))
	}
	if caps := from.Capabilities(); joined != 2 || !caps.GSO || !errors.Is(caps.Fallback, syscall.EIO) {
		t.Errorf("%d writes to the other host used GSO: %+v", joined, caps)
	}
}

func TestBadAddressCostsNoCapability(t *testing.T) {
	from, _, _ := pair(t)
	before := from.Capabilities()
	_, err := from.WriteMessages(train(netip.MustParseAddrPort("127.0.0.1:0"), 3, ecn.ECT0))
	if !errors.Is(err, syscall.EINVAL) || from.Capabilities() != before {
		t.Errorf("error %v, then %+v", err, from.Capabilities())
	}
}
