package ecnsock

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/internal/cmsg"
)

func setOption(t *testing.T, c *Conn, level, name, value int) {
	t.Helper()
	var err error
	must(t, c.raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), level, name, value) }))
	if err != nil {
		t.Skipf("option %d of level %d: %v", name, level, err)
	}
}

func TestOtherControlMessagesDoNotCrowdOutTheMark(t *testing.T) {
	from, to := listen(t, "udp4", "127.0.0.1:0"), listen(t, "udp", ":0")
	for level, names := range map[int][]int{
		unix.SOL_SOCKET:   {unix.SO_TIMESTAMP},
		unix.IPPROTO_IP:   {unix.IP_PKTINFO, unix.IP_RECVTTL, unix.IP_RECVORIGDSTADDR},
		unix.IPPROTO_IPV6: {unix.IPV6_RECVPKTINFO},
	} {
		for _, name := range names {
			setOption(t, to, level, name, 1)
		}
	}
	rooms := []int{128, 24, 1000} // the first is quic-go's
	writeAll(t, from, train(at("127.0.0.1", to), len(rooms), ecn.ECT1))
	for _, room := range rooms {
		oob := make([]byte, room)
		_, size, _, _, err := to.ReadMsgUDP(make([]byte, 1500), oob)
		must(t, err)
		messages, err := unix.ParseSocketControlMessage(oob[:size])
		must(t, err)
		hasAddress := slices.ContainsFunc(messages, func(m unix.SocketControlMessage) bool {
			return m.Header.Level == unix.IPPROTO_IP && m.Header.Type == unix.IP_PKTINFO
		})
		if info := cmsg.Native.Parse(oob[:size]); info.Class.Codepoint() != ecn.ECT1 || info.Segment != 0 ||
			room >= 128 && !hasAddress || room == 1000 && len(messages) != 6 {
			t.Errorf("in %d bytes: %d messages, %+v", room, len(messages), info)
		}
	}
}

func TestDatagramsAboveTheMTUGoInABatchAsTheyDoAlone(t *testing.T) {
	from, to := listen(t, "udp6", "[::1]:0"), listen(t, "udp6", "[::1]:0")
	setOption(t, from, unix.IPPROTO_IPV6, unix.IPV6_MTU, 1400)
	m := Message{Data: make([]byte, 1400), Addr: at("::1", to), Codepoint: ecn.ECT0}
	writeAll(t, from, []Message{m, m})
	expect(t, to, m, m)
}

func TestReplyToALinkLocalAddressAllocatesNothing(t *testing.T) {
	devices, err := net.Interfaces()
	must(t, err)
	var c Conn
	var zone string
	c.writer.send = func(_, _ []byte, to netip.AddrPort) error {
		zone = to.Addr().Zone()
		return nil
	}
	c.writer.caps.Store(new(Capabilities))
	name := &unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: [16]byte{0xfe, 0x80, 15: 1}, Scope_id: uint32(devices[0].Index)}
	source, numbered := new(source), netip.MustParseAddrPort("[fe80::1%"+strconv.Itoa(devices[0].Index)+"]:1")
	for _, peer := range []func() netip.AddrPort{func() netip.AddrPort { return source.addressOf(name) }, func() netip.AddrPort { return numbered }} {
		// Package net finds a name in its own table, and asks the kernel about anything else.
		if n := testing.AllocsPerRun(20, func() { must(t, c.WriteMessage(Message{Addr: peer()})) }); n != 0 || zone != devices[0].Name {
			t.Errorf("%v allocations to reply in zone %q", n, zone)
		}
	}
}

func TestCloseLeavesAWrappedSocketFitForAPlainReader(t *testing.T) {
	held, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	defer func() { must(t, held.Close()) }()
	wrapped := wrapDuplicate(t, held)

	from, to := listen(t, "udp4", "127.0.0.1:0"), at("127.0.0.1", wrapped)
	raw, err := held.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_PEEK_OFF, -1) }))
	if err == nil { // qemu-user lacks the option that finds them
		writeAll(t, from, train(to, 3, ecn.ECT0)) // joined, and left unread
	}
	must(t, from.WriteMessage(Message{Data: []byte("kept"), Addr: to}))
	must(t, wrapped.Close())
	later := train(to, 3, ecn.ECT0)
	writeAll(t, from, later)

	must(t, held.SetReadDeadline(time.Now().Add(10*time.Second)))
	buf := make([]byte, maxPayloadSize)
	for _, want := range slices.Insert(later, 0, Message{Data: []byte("kept")}) {
		size, _, err := held.ReadFrom(buf)
		if must(t, err); size != len(want.Data) {
			t.Fatalf("the next reader got %d bytes, want %d", size, len(want.Data))
		}
	}
}

func wrapDuplicate(t *testing.T, held *net.UDPConn) *Conn {
	file, err := held.File()
	must(t, err)
	defer file.Close()
	copied, err := net.FilePacketConn(file)
	must(t, err)
	udp, _ := copied.(*net.UDPConn)
	wrapped, err := Wrap(udp)
	must(t, err)
	return wrapped
}

func TestASuccessorKeepsECNWhenTheOldProgramCloses(t *testing.T) {
	for _, ip := range []string{"127.0.0.1", "::1"} {
		held, err := net.ListenUDP("udp", &net.UDPAddr{})
		must(t, err)
		old, successor := wrapDuplicate(t, held), wrapDuplicate(t, held)
		must(t, errors.Join(held.Close(), old.Close()))

		sent := train(at(ip, successor), 3, ecn.CE)
		writeAll(t, listen(t, "udp", ":0"), sent)
		must(t, successor.SetReadDeadline(time.Now().Add(10*time.Second)))
		expect(t, successor, sent...)
		var gro bool
		must(t, successor.raw.Control(func(fd uintptr) { gro = hasGRO(fd) }))
		if caps := successor.Capabilities(); !caps.ECN || successor.borrowedGRO && caps.GRO != gro {
			t.Errorf("%s: %+v", ip, caps)
		}
		must(t, successor.Close())
	}
}
