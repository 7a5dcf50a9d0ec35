// Package simnet checks link.DualPI2 against the DualPI2 in quic-go's simnet, which others wrote.
// That came with quic-go v0.67, so the test has a build tag, and scripts/check-dualpi2 runs it.
package simnet
