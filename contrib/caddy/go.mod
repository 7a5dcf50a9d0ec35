module github.com/ecnquic/ecnquic/contrib/caddy

go 1.26.0

require github.com/ecnquic/ecnquic v0.0.0

replace github.com/ecnquic/ecnquic => ../..

require github.com/ecnquic/ecnquic/contrib/prometheus v0.0.0

replace github.com/ecnquic/ecnquic/contrib/prometheus => ../prometheus
