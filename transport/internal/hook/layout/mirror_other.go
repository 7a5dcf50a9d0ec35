//go:build !linux && !darwin && !freebsd

package layout

import "net/netip"

// PacketInfo is the local address to send from.
type PacketInfo struct{ Addr netip.Addr }
