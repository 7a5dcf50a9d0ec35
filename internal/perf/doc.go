// Package perf is ecnperf's measurement protocol: its client, server and probe.
// docs/protocol.md describes what goes over the wire.
package perf

// DefaultPort is the server's UDP port.
const DefaultPort = 3168
