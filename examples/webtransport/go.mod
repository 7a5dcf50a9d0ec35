module github.com/ecnquic/ecnquic/examples/webtransport

go 1.26.0

require github.com/ecnquic/ecnquic v0.0.0

replace github.com/ecnquic/ecnquic => ../..
