// Package tunnel is the entrance of a VPN or a proxy that carries packets in QUIC datagrams.
//
// Such an entrance is a router's queue: packets come faster than the connection can take them. A [Sender] does there
// what RFC 3168 asks of a router. It keeps each flow apart, lets a sparse one go first, and tells a flow that
// has built a queue to slow down: with a CE mark if the flow understands one, and otherwise with a drop.
//
// Each packet is one datagram with no framing, so the receiver is any QUIC peer.
package tunnel
