// Package speed holds the benchmarks that pair ecnquic with stock quic-go on
// loopback, with the server in a process of its own. Each operation is one run
// of each, in alternating order, and the ratios reported are medians over the pairs:
//
//	go test ./test/speed -bench . -benchtime 9x
package speed
