// Package interop tests built programs against other QUIC stacks, on loopback.
package interop
