package caddy

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
)

func TestALogDoesNotQuoteNumbers(t *testing.T) {
	stats := &cc.Stats{Controller: "bbr", RTT: cc.RTT{Smoothed: 12340 * time.Microsecond}, DeliveryRate: 2.5e9}
	for key, want := range map[string]string{"ecnquic.controller": `"bbr"`, "ecnquic.rtt_ms": "12.3", "ecnquic.delivery_rate": "2500000000"} {
		got, err := json.Marshal(placeholders[key](stats))
		testkit.Check(t, err)
		if string(got) != want {
			t.Errorf("%s is logged as %s, want %s", key, got, want)
		}
	}
}
