// Package histogram gives percentiles of durations in bounded memory, to within half a percent.
package histogram

import (
	"maps"
	"math"
	"slices"
	"time"
)

// Each bucket is 1% wider than the one before.
const bucketsPerE = 100

// A Bucket is a range of durations: bucket b is centred on e^(b/100) microseconds.
// Bucket 0 holds all that is shorter than a microsecond too.
type Bucket uint16

// MaxBucket holds about 20 hours, and all that is longer.
const MaxBucket Bucket = 2500

// A Histogram counts durations. Make one before adding to it.
type Histogram map[Bucket]uint64

// Add counts one duration.
func (h Histogram) Add(d time.Duration) {
	position := bucketsPerE * math.Log(max(float64(d)/float64(time.Microsecond), 1))
	h[Bucket(min(math.Round(position), float64(MaxBucket)))]++
}

// Merge adds the counts of other.
func (h Histogram) Merge(other Histogram) {
	for bucket, count := range other {
		h[min(bucket, MaxBucket)] += count
	}
}

// Quantile returns the duration that the share q of those counted do not exceed, or 0 if there are none.
func (h Histogram) Quantile(q float64) time.Duration {
	var total, below float64
	for _, count := range h {
		total += float64(count)
	}
	for _, bucket := range slices.Sorted(maps.Keys(h)) {
		if below += float64(h[bucket]); below >= q*total {
			if bucket == 0 {
				return 0
			}
			return time.Duration(math.Exp(float64(bucket)/bucketsPerE) * float64(time.Microsecond))
		}
	}
	return 0
}
