package ecn_test

import (
	"fmt"
	"testing"

	"github.com/ecnquic/ecnquic/ecn"
)

var codepoints = [...]ecn.Codepoint{ecn.NotECT, ecn.ECT0, ecn.ECT1, ecn.CE}

func Example() {
	received := ecn.TrafficClass(0xbb)
	fmt.Println(received.DSCP(), received.Codepoint())

	inner, forward := ecn.Decapsulate(ecn.ECT0, received.Codepoint())
	fmt.Println(inner, forward)
	// Output:
	// 46 CE
	// CE true
}

func TestTrafficClassSplitsAndJoins(t *testing.T) {
	for octet := range 256 {
		class := ecn.TrafficClass(octet)
		if got := ecn.NewTrafficClass(class.DSCP(), class.Codepoint()); got != class {
			t.Errorf("%#x came back as %#x", class, got)
		}
	}
}

func TestCountsRiseButNeverFall(t *testing.T) {
	var counts ecn.Counts
	for _, c := range codepoints {
		counts.Add(c)
	}
	if rise, ok := counts.Since(ecn.Counts{ECT0: 1}); !ok || rise != (ecn.Counts{ECT1: 1, CE: 1}) {
		t.Errorf("rise = %+v, %v", rise, ok)
	}
	for _, earlier := range []ecn.Counts{{ECT0: 2}, {ECT1: 2}, {CE: 2}} {
		if _, ok := counts.Since(earlier); ok {
			t.Errorf("a fall from %+v to %+v went unnoticed", earlier, counts)
		}
	}
}

func TestEncapsulate(t *testing.T) {
	for _, inner := range codepoints {
		if got := ecn.Encapsulate(inner, ecn.Normal); got != inner {
			t.Errorf("normal mode: %v became %v", inner, got)
		}
		if got := ecn.Encapsulate(inner, ecn.Compatibility); got != ecn.NotECT {
			t.Errorf("compatibility mode: %v became %v", inner, got)
		}
	}
}

func TestDecapsulate(t *testing.T) {
	// RFC 6040, figure 4: a row for each inner codepoint, a column for each outer.
	want := [4][4]string{
		{"Not-ECT", "Not-ECT", "Not-ECT", "drop"},
		{"ECT(0)", "ECT(0)", "ECT(1)", "CE"},
		{"ECT(1)", "ECT(1)", "ECT(1)", "CE"},
		{"CE", "CE", "CE", "CE"},
	}
	for row, inner := range codepoints {
		for column, outer := range codepoints {
			got := "drop"
			if c, forward := ecn.Decapsulate(inner, outer); forward {
				got = c.String()
			}
			if got != want[row][column] {
				t.Errorf("inner %v, outer %v: %s, want %s", inner, outer, got, want[row][column])
			}
		}
	}
}
