// Package cc is congestion control with TCP's response to ECN, for any
// QUIC-style transport: one whose packet numbers only rise and whose
// acknowledgements carry running ECN counts.
//
// A transport tells a [Sender] what it sent and what became of it, and asks
// when to send and with which codepoint. The package has no clock, I/O or
// goroutine; the caller passes the time.
//
// The Sender does what all algorithms share: slow start, pacing, one reduction
// per window, the hold at the minimum window, undo, and validation of the path.
// A [Controller] decides only how far the window moves. [Reno], [Cubic] and
// [Prague] are built in.
package cc
