// Package comparison sweeps every controller and stock quic-go over a grid of paths, in virtual time.
// scripts/compare runs it.
package comparison
