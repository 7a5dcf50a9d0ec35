// Package cc is congestion control with TCP's response to ECN, for any
// QUIC-style transport: one whose packet numbers only rise and whose
// acknowledgements carry running ECN counts.
//
// A transport tells a [Sender] what it sent and what became of it, and asks
// when to send and with which codepoint. The package has no clock, I/O or
// goroutine; the caller passes the time.
//
// The Sender does what all algorithms share: pacing, the hold at the minimum
// window, validation of the path, and statistics. A [Controller] decides only how
// far a window moves, and has slow start, one reduction per window and undo done
// for it; [Reno], [Cubic] and [Prague] are such. A [RateController] sets a pacing
// rate and a bound on the flight, as [BBR] does.
package cc
