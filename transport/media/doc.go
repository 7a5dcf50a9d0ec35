// Package media sends real-time media over a quic-go connection that has a flow.
//
// A [Sender] tells the encoder what rate to aim at, from the path's marks, losses and
// queueing delay. It paces frames out as datagrams, and drops whole those that could not
// leave by their deadline. The receiver is any QUIC peer with datagrams: the package adds
// no framing and needs no feedback but QUIC's own. The flow's controller stays in charge.
package media
