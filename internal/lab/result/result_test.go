package result

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestQuantilesErrSlightlyHigh(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		var h Histogram
		times := rapid.SliceOfN(rapid.Int64Range(0, math.MaxInt64/2), 1, 300).Draw(r, "times")
		for _, nanos := range times {
			h.Add(time.Duration(nanos))
		}
		slices.Sort(times)
		for i, got := range h.Quantiles(Fractions...) {
			want := time.Duration(times[max(int(math.Ceil(Fractions[i]*float64(len(times))))-1, 0)]).Seconds()
			if got < want || got > want*(1+1.0/64) {
				r.Fatalf("at %g: %g, want %g", Fractions[i], got, want)
			}
		}
	})
}

func TestAGaugeGetsASeriesOnceItMoves(t *testing.T) {
	l := Link{Queue: make([]float64, 3), State: make([]Gauge, 2)}
	for point, values := range [][]float64{{7, 1}, {7, 1}, {7, 2}} {
		l.RecordState(point, values)
	}
	if l.State[0].Series != nil || l.State[0].Last != 7 || !slices.Equal(l.State[1].Series, []float64{1, 1, 2}) {
		t.Errorf("%+v", l.State)
	}
}
