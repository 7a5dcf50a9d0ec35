// Package search looks for the paths on which a controller fails. It draws what RFC 9743 asks a new controller
// to be tried on (https://www.rfc-editor.org/rfc/rfc9743#section-5), runs each beside stock quic-go in virtual time,
// and judges the run by properties. A failure is shrunk to a small case.
//
// Its tests are a quick draw, and the cases that once failed. scripts/compare -search runs a long one.
package search
