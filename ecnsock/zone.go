package ecnsock

import (
	"net"
	"net/netip"
	"strconv"
	"time"
)

// zones names interfaces by their index. Given a zone that is a number, package
// net would read the system's table of interfaces again for every write.
type zones struct {
	names   map[int]string
	expires time.Time
}

func (z *zones) name(index int) string {
	if now := time.Now(); now.After(z.expires) {
		z.names, z.expires = map[int]string{}, now.Add(time.Minute) // as long as net trusts its own table
	}
	name, known := z.names[index]
	if !known {
		name = strconv.Itoa(index)
		if device, err := net.InterfaceByIndex(index); err == nil {
			name = device.Name
		}
		z.names[index] = name
	}
	return name
}

// named returns addr with a name in place of a zone that is a number.
func (z *zones) named(addr netip.AddrPort) netip.AddrPort {
	if zone := addr.Addr().Zone(); zone != "" && zone[0] >= '0' && zone[0] <= '9' {
		if index, err := strconv.Atoi(zone); err == nil {
			return netip.AddrPortFrom(addr.Addr().WithZone(z.name(index)), addr.Port())
		}
	}
	return addr
}
