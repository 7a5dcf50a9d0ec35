// Caddy is the standard Caddy server with the ecnquic directive.
package main

import (
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	_ "github.com/caddyserver/caddy/v2/modules/standard"

	_ "github.com/ecnquic/ecnquic/contrib/caddy"
)

func main() { caddycmd.Main() }
