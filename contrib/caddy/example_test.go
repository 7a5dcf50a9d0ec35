package caddy_test

import (
	"fmt"
	"log"

	"github.com/caddyserver/caddy/v2/caddyconfig"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	ecnquic "github.com/ecnquic/ecnquic/contrib/caddy"
)

// The directive, and the handler that it becomes in Caddy's JSON.
func Example() {
	var handler ecnquic.Handler
	if err := handler.UnmarshalCaddyfile(caddyfile.NewTestDispenser("ecnquic prague")); err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(caddyconfig.JSONModuleObject(handler, "handler", "ecnquic", nil)))
	// Output: {"controller":"prague","handler":"ecnquic"}
}
