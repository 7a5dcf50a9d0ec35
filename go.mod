module github.com/ecnquic/ecnquic

go 1.26.0

require (
	github.com/quic-go/quic-go v0.66.0
	golang.org/x/net v0.65.0
	golang.org/x/sys v0.51.0
	pgregory.net/rapid v1.3.0
)

require golang.org/x/crypto v0.61.0 // indirect
