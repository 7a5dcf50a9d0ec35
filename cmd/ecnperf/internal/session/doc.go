// Package session joins a client to a server: dialling, trust, limits and control messages.
// docs/protocol.md describes what goes over the wire.
package session

// DefaultPort is the server's UDP port.
const DefaultPort = 3168
