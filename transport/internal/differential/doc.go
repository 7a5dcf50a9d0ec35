// Package differential holds the test that runs random connections with and
// without a flow. ECNQUIC_CASES sets how many, or which: "20000" or "17-17".
package differential
