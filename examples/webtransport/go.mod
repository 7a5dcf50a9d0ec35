module github.com/ecnquic/ecnquic/examples/webtransport

go 1.26.0

require (
	github.com/ecnquic/ecnquic v0.0.0
	github.com/quic-go/quic-go v0.63.0
	github.com/quic-go/webtransport-go v0.13.0
)

require (
	github.com/dunglas/httpsfv v1.1.1 // indirect
	github.com/quic-go/qpack v0.6.0 // indirect
	golang.org/x/crypto v0.61.0 // indirect
	golang.org/x/net v0.65.0 // indirect
	golang.org/x/sys v0.51.0 // indirect
	golang.org/x/text v0.45.0 // indirect
)

replace github.com/ecnquic/ecnquic => ../..
