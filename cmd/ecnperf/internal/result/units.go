package result

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// A BitRate is in bits per second.
type BitRate float64

// Seconds is a time as JSON has it.
type Seconds float64

// Millis is a time in milliseconds.
type Millis float64

// A Share is between 0 and 1.
type Share float64

// RateOf returns the rate of size bytes over d, or 0 if no time passed.
func RateOf(size cc.Bytes, d time.Duration) BitRate {
	if d <= 0 {
		return 0
	}
	return BitRate(math.Round(float64(size) * 8 / d.Seconds()))
}

// InSeconds converts d, to the microsecond.
func InSeconds(d time.Duration) Seconds { return Seconds(d.Microseconds()) / 1e6 }

// InMillis converts d, to the microsecond.
func InMillis(d time.Duration) Millis { return Millis(d.Microseconds()) / 1e3 }

func (r BitRate) String() string {
	return scaled(float64(r), 1000, "bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s")
}

// A Unit is iperf3's letter for a rate: k, m, g or t for bits, and a capital for bytes. The zero Unit fits itself to the rate.
type Unit byte

// ParseUnit reads the argument of iperf3's -f.
func ParseUnit(text string) (Unit, error) {
	if strings.EqualFold(text, "a") {
		return 0, nil
	}
	if len(text) != 1 || !strings.ContainsAny(text, "kmgtKMGT") {
		return 0, errors.New("need k, m, g or t for bits a second, or K, M, G or T for bytes")
	}
	return Unit(text[0]), nil
}

// Format writes a rate in u.
func (u Unit) Format(r BitRate) string {
	if power := strings.IndexByte("kmgt", byte(u)); power >= 0 {
		return threeDigits(float64(r)/math.Pow(1000, float64(power+1))) + " " + "kMGT"[power:power+1] + "bit/s"
	}
	if power := strings.IndexByte("KMGT", byte(u)); power >= 0 {
		return threeDigits(float64(r)/8/math.Pow(1024, float64(power+1))) + " " + string(u) + "iB/s"
	}
	return r.String()
}

func (m Millis) String() string { return threeDigits(float64(m)) + " ms" }

func (s Share) String() string { return fmt.Sprintf("%.1f%%", 100*s) }

// Size writes a number of bytes in binary units.
func Size(b cc.Bytes) string { return scaled(float64(b), 1024, "B", "KiB", "MiB", "GiB", "TiB") }

func scaled(v, step float64, units ...string) string {
	if v < step {
		return fmt.Sprintf("%.0f %s", v, units[0])
	}
	for v >= step && len(units) > 1 {
		v, units = v/step, units[1:]
	}
	return threeDigits(v) + " " + units[0]
}

func threeDigits(v float64) string {
	decimals := 0
	switch {
	case v < 9.995:
		decimals = 2
	case v < 99.95:
		decimals = 1
	}
	return strconv.FormatFloat(v, 'f', decimals, 64)
}

// Plural returns a count with its noun.
func Plural[N int | uint64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
