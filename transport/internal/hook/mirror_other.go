//go:build !linux && !darwin && !freebsd

package hook

import "net/netip"

type packetInfo struct{ Addr netip.Addr }
