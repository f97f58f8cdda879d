package chart

import (
	"fmt"
	"math"
	"strconv"
)

// An Axis covers the data and 0, unless its fields say otherwise.
type Axis struct {
	Label string
	Log   bool
	// Tight leaves 0 out if the data are far from it.
	Tight bool
	// Min and Max fix the ends, unless both are 0.
	Min, Max float64
	// Step spaces the ticks. At 0 a round step is chosen.
	Step float64
	// Names, if set, stand at 0, 1, 2 and so on.
	Names []string
}

// A scale is an axis fitted to its data and its length on the page.
type scale struct {
	low, high, length float64
	log, flipped      bool
	ticks             []tick
}

type tick struct {
	value float64
	label string
}

func (s scale) place(value float64) float64 {
	share := (value - s.low) / (s.high - s.low)
	if s.log {
		share = math.Log(max(value, s.low/10)/s.low) / math.Log(s.high/s.low)
	}
	if s.flipped {
		share = 1 - share
	}
	const farOff = 100 // lengths; viewers mishandle huge coordinates
	return s.length * min(max(share, -farOff), farOff)
}

// fit makes a scale with about count ticks. padded keeps the outermost data
// off the edges, but for a curve's at 0. marked says that there are markers, which need room even there.
func (a Axis) fit(values []float64, length, count float64, padded, marked bool) scale {
	s := scale{low: a.Min, high: a.Max, length: length, log: a.Log}
	if a.Names != nil {
		s.low, s.high = -0.5, float64(len(a.Names))-0.5
		every := (len(a.Names) + 7) / 8
		for i := 0; i < len(a.Names); i += every {
			s.ticks = append(s.ticks, tick{float64(i), clip(a.Names[i], float64(every)*length/float64(len(a.Names)))})
		}
		return s
	}
	if s.low == 0 && s.high == 0 {
		s.low, s.high = a.span(values, padded, marked)
	}
	if a.Log {
		s.ticks = logTicks(s.low, s.high, count)
	} else {
		s.ticks = roundTicks(s.low, s.high, a.Step, count)
	}
	return s
}

func (a Axis) span(values []float64, padded, marked bool) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, value := range values {
		if !math.IsNaN(value) && !math.IsInf(value, 0) && (value > 0 || !a.Log) {
			low, high = min(low, value), max(high, value)
		}
	}
	const margin = 0.05
	switch {
	case low > high && a.Log:
		return 1, 10
	case low > high, low == 0 && high == 0:
		return 0, 1
	case a.Log && (padded || low == high):
		factor := math.Pow(max(high/low, 10), margin)
		return low / factor, high * factor
	case a.Log:
		return low, high
	case !a.Tight || low == high:
		low, high = min(low, 0), max(high, 0)
	}
	if !padded {
		return low, high
	}
	// A span that is all but nothing would need endless digits on its ticks.
	low = min(low, high-math.Abs(high)/100)
	room := margin * (high - low)
	if low != 0 || marked {
		low -= room
	}
	return low, high + room
}

// roundTicks labels about count multiples of 1, 2 or 5 times a power of ten, or those of step.
func roundTicks(low, high, step, count float64) (ticks []tick) {
	if step == 0 {
		rough := (high - low) / count
		step = math.Pow(10, math.Floor(math.Log10(rough)))
		for _, factor := range []float64{2, 2.5, 2} {
			if step*1.3 < rough {
				step *= factor
			}
		}
	}
	for i := math.Ceil(low / step); i*step <= high+step*1e-9; i++ {
		ticks = append(ticks, tick{i * step, tickLabel(i * step)})
	}
	return ticks
}

// logTicks labels powers of ten, and 2 and 5 times them if there is room.
func logTicks(low, high, count float64) (ticks []tick) {
	decades, factors := math.Log10(high/low), []float64{1}
	if 2*decades <= count {
		factors = []float64{1, 2, 5}
	}
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high)+1e-9; power += math.Ceil(decades / (2 * count)) {
		for _, factor := range factors {
			if value := factor * math.Pow(10, power); value >= low*(1-1e-9) && value <= high*(1+1e-9) {
				ticks = append(ticks, tick{value, tickLabel(value)})
			}
		}
	}
	return ticks
}

func tickLabel(value float64) string {
	if value == 0 {
		return "0" // not −0
	}
	if size := math.Abs(value); size < 1e-3 || size >= 1e6 {
		power := math.Floor(math.Log10(size) + 1e-9)
		return fmt.Sprintf("%.4ge%.0f", value/math.Pow(10, power), power)
	}
	return strconv.FormatFloat(value, 'g', 8, 64)
}
