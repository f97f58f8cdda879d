package result

import (
	"math/bits"
	"time"
)

// histogramBits gives 64 buckets to each doubling: an error under 1.6%.
const histogramBits = 6

// A Histogram counts times in fixed memory, by their leading bits.
type Histogram struct {
	counts [(64 - histogramBits) << histogramBits]uint32
}

// Add counts one time, which is not negative.
func (h *Histogram) Add(delay time.Duration) {
	shift := max(bits.Len64(uint64(delay))-histogramBits-1, 0)
	h.counts[shift<<histogramBits+int(delay>>shift)]++
}

// Quantiles gives, in seconds, the time at each of fractions, which rise. Each errs
// high: it is the top of its bucket. It returns nil if nothing was counted.
func (h *Histogram) Quantiles(fractions ...float64) []float64 {
	var total, seen float64
	for _, count := range h.counts {
		total += float64(count)
	}
	var times []float64
	for bucket, count := range h.counts {
		seen += float64(count)
		for count > 0 && len(times) < len(fractions) && seen >= fractions[len(times)]*total {
			shift := max(bucket>>histogramBits-1, 0)
			times = append(times, (time.Duration(bucket-shift<<histogramBits+1)<<shift - 1).Seconds())
		}
	}
	return times
}

// Fractions are the points at which a Distribution is kept: each percent, and more in the tail.
var Fractions = func() (all []float64) {
	for percent := range 100 {
		all = append(all, float64(percent)/100)
	}
	return append(all, 0.995, 0.999, 1)
}()

// A Distribution holds the time, in seconds, at each of Fractions. It is nil where there is none.
type Distribution []float64

// Percentile is nil for a nil distribution.
func (d Distribution) Percentile(percent int) *float64 {
	if d == nil {
		return nil
	}
	return &d[percent]
}
