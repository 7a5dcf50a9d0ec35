package caddy

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport"
)

// Options are what the block of the directive, or of the global option, sets.
type Options struct {
	// MaxRate caps each connection, in bits a second. With 0 there is no cap.
	MaxRate cc.Rate `json:"max_rate,omitempty"`
	// StockPercent of the connections stay under quic-go's own controller, and are only watched, for an A/B test.
	StockPercent float64 `json:"stock_percent,omitempty"`
	// Resume lets a returning client skip most of slow start.
	Resume bool `json:"resume,omitempty"`
}

func (o *Options) validate() error {
	switch {
	case !(o.MaxRate >= 0) || math.IsInf(float64(o.MaxRate), 1):
		return fmt.Errorf("max_rate is %v: it must be finite and above 0, or 0 for none", o.MaxRate)
	case !(o.StockPercent >= 0 && o.StockPercent <= 100):
		return fmt.Errorf("stock is %v%%: it must be from 0 to 100", o.StockPercent)
	}
	return nil
}

// readDirective reads "ecnquic [CONTROLLER] [{ OPTION... }]".
func readDirective(d *caddyfile.Dispenser) (controller transport.Policy, o Options, err error) {
	d.Next() // the name
	if d.NextArg() {
		controller = transport.Policy(d.Val())
	}
	if d.NextArg() {
		return "", o, d.Err("ecnquic takes the name of one controller, and any options in a block")
	}
	seen := map[string]bool{}
	for d.NextBlock(0) {
		name := d.Val()
		if seen[name] {
			return "", o, d.Errf("%s is given twice", name)
		}
		seen[name] = true
		if err := o.read(name, d.RemainingArgs()); err != nil {
			return "", o, d.WrapErr(err)
		}
	}
	return controller, o, nil
}

func (o *Options) read(name string, args []string) (err error) {
	switch {
	case name == "resume" && len(args) == 0:
		o.Resume = true
	case name == "max_rate" && len(args) == 1:
		o.MaxRate, err = parseRate(args[0])
	case name == "stock" && len(args) == 1:
		o.StockPercent, err = strconv.ParseFloat(strings.TrimSuffix(args[0], "%"), 64)
	default:
		return fmt.Errorf("%q is not one of ecnquic's options: max_rate RATE, stock PERCENT, or resume", strings.Join(append([]string{name}, args...), " "))
	}
	if err != nil {
		return fmt.Errorf("%s %s: give a number, such as 5M for bits a second or 10%% for a share", name, args[0])
	}
	return o.validate()
}

// parseRate reads bits a second, with K, M or G for a power of 1000.
func parseRate(text string) (cc.Rate, error) {
	text, scale := strings.ToLower(text), 1.0
	for _, unit := range []string{"bit/s", "bps", "bit"} {
		text = strings.TrimSuffix(text, unit)
	}
	for prefix, factor := range map[string]float64{"k": 1e3, "m": 1e6, "g": 1e9} {
		if number, found := strings.CutSuffix(text, prefix); found {
			text, scale = number, factor
			break
		}
	}
	rate, err := strconv.ParseFloat(text, 64)
	return cc.Rate(rate * scale), err
}
