package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/ecn"
)

// A value is a flag with a parser of its own.
type value[T comparable] struct {
	target *T
	kind   string
	parse  func(string) (T, error)
}

func (v value[T]) Type() string { return v.kind }

func (v value[T]) String() string {
	if *v.target == *new(T) {
		return ""
	}
	return fmt.Sprint(*v.target)
}

func (v value[T]) Set(text string) (err error) {
	*v.target, err = v.parse(text)
	return err
}

// timeValue reads a number of units, or a Go duration such as 1m30s.
func timeValue(target *time.Duration, unit time.Duration, kind string) pflag.Value {
	return value[time.Duration]{target, kind, func(text string) (time.Duration, error) {
		count, err := strconv.ParseFloat(text, 64)
		if d, durationErr := time.ParseDuration(text); durationErr == nil {
			count, err = float64(d)/float64(unit), nil
		}
		if err != nil || !(count >= 0 && count <= float64(session.MaxTime/unit)) {
			return 0, fmt.Errorf("need %s, or a time such as 500ms or 2m, from 0 up to a year", kind)
		}
		return time.Duration(math.Ceil(count*float64(unit) - 0.001)), nil
	}}
}

func secondsValue(target *time.Duration) pflag.Value {
	return timeValue(target, time.Second, "seconds")
}

// As in iperf3, K is 1000 in a rate and 1024 in a size.
func rateValue[Rate ~float64](target *Rate) pflag.Value {
	return value[Rate]{target, "bits/s", func(text string) (Rate, error) {
		rate, err := parseSuffixed(trimUnit(text, "bits/sec", "bits/s", "bit/s", "bits", "bit", "bps", "Bit/s", "Bit", "BIT", "b/s"), 1000)
		return Rate(rate), err
	}}
}

// A burstyRate reads iperf3's RATE/PACKETS.
type burstyRate struct {
	pflag.Value
	burst *session.Burst
}

func (r burstyRate) Set(text string) error {
	*r.burst = 0
	if slash := strings.LastIndex(text, "/"); slash >= 0 && !strings.HasPrefix(text[slash:], "/s") {
		count, err := strconv.Atoi(text[slash+1:])
		if text, *r.burst = text[:slash], session.Burst(count); err != nil || *r.burst < 1 || *r.burst > session.MaxBurst {
			return fmt.Errorf("after the slash, need a burst of 1 to %d packets", session.MaxBurst)
		}
	}
	return r.Value.Set(text)
}

func sizeValue(target *cc.Bytes) pflag.Value {
	return value[cc.Bytes]{target, "bytes", func(text string) (cc.Bytes, error) {
		size, err := parseSuffixed(trimUnit(text, "Bytes", "bytes", "iB", "ib", "B", "b"), 1024)
		if err == nil && size < 1 {
			err = errors.New("need at least 1 byte")
		}
		return cc.Bytes(size), err
	}}
}

func packetsValue(target *int) pflag.Value {
	return value[int]{target, "packets", func(text string) (int, error) {
		count, err := strconv.Atoi(trimUnit(text, "packets", "p"))
		if err != nil || count < 1 {
			return 0, errors.New("need a whole number of packets, at least 1")
		}
		return count, nil
	}}
}

func percentValue[Share ~float64](target *Share) pflag.Value {
	return value[Share]{target, "percent", func(text string) (Share, error) {
		percent, err := strconv.ParseFloat(trimUnit(text, "%"), 64)
		if err != nil || !(percent >= 0 && percent < 100) {
			return 0, errors.New("need a percentage under 100, such as 0.5")
		}
		return Share(percent / 100), nil
	}}
}

// trimUnit takes off spaces, and the first of the spellings that fits.
func trimUnit(text string, spellings ...string) string {
	text = strings.ReplaceAll(text, " ", "")
	for _, unit := range spellings {
		if number, found := strings.CutSuffix(text, unit); found {
			return number
		}
	}
	return text
}

func parseSuffixed(text string, step float64) (float64, error) {
	scale := 1.0
	if last := len(text) - 1; last > 0 {
		if power := strings.Index("KMGT", strings.ToUpper(text[last:])); power >= 0 {
			text, scale = text[:last], math.Pow(step, float64(power+1))
		}
	}
	number, err := strconv.ParseFloat(text, 64)
	if err != nil || !(number >= 0 && number*scale < 1<<62) {
		return 0, errors.New("need a number that is not negative, with K, M, G or T after it or nothing")
	}
	return number * scale, nil
}

func portValue(target *uint16) pflag.Value {
	return value[uint16]{target, "port", func(text string) (uint16, error) {
		port, err := strconv.ParseUint(text, 10, 16)
		if err != nil {
			return 0, errors.New("need a port number up to 65535")
		}
		return uint16(port), nil
	}}
}

// tosValue reads the whole traffic-class byte, in decimal, octal or hex, as iperf3's -S does.
func tosValue(target *ecn.DSCP) pflag.Value {
	return value[ecn.DSCP]{target, "byte", func(text string) (ecn.DSCP, error) {
		number, err := strconv.ParseUint(text, 0, 8)
		if err != nil {
			return 0, errors.New("need a number from 0 to 255, such as 184 or 0xb8")
		}
		if class := ecn.TrafficClass(number); class.Codepoint() != ecn.NotECT {
			return 0, fmt.Errorf("its last two bits are ECN's, which -C and --no-ecn choose: give %#x", number&^3)
		}
		return ecn.TrafficClass(number).DSCP(), nil
	}}
}

func dscpValue(target *ecn.DSCP) pflag.Value {
	return value[ecn.DSCP]{target, "dscp", func(text string) (ecn.DSCP, error) {
		names := map[string]ecn.DSCP{"ef": 46, "nqb": 45, "va": 44, "le": 1, "be": 0, "df": 0}
		for class := range ecn.DSCP(8) {
			names[fmt.Sprintf("cs%d", class)] = 8 * class
			for drop := ecn.DSCP(1); drop <= 3 && class >= 1 && class <= 4; drop++ {
				names[fmt.Sprintf("af%d%d", class, drop)] = 8*class + 2*drop
			}
		}
		if dscp, named := names[strings.ToLower(text)]; named {
			return dscp, nil
		}
		number, err := strconv.ParseUint(text, 0, 6)
		if err != nil {
			return 0, fmt.Errorf("need a DSCP from 0 to %d, or a name such as EF, CS1 or AF41", ecn.MaxDSCP)
		}
		return ecn.DSCP(number), nil
	}}
}
