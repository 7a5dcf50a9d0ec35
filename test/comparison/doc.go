// Package comparison runs every controller beside stock quic-go on drawn paths and workloads, in virtual time.
// Its tests are a quick draw with bounds; scripts/compare runs a long one.
package comparison
