package chart

import (
	"encoding/xml"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestAnAxisCoversItsDataWithDistinctTicks(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		axis := Axis{Log: rapid.Bool().Draw(r, "log"), Tight: rapid.Bool().Draw(r, "tight")}
		size := math.Pow10(rapid.IntRange(-9, 9).Draw(r, "power"))
		var values []float64
		for _, value := range rapid.SliceOfN(rapid.IntRange(1, 100_000), 1, 5).Draw(r, "values") {
			values = append(values, size*float64(value))
		}
		s := axis.fit(values, 100, 5, true, false)
		for _, value := range values {
			if place := s.place(value); !(place >= 0 && place <= 100) {
				r.Fatalf("%g stands at %g", value, place)
			}
		}
		if len(s.ticks) > 15 || len(s.ticks) < 2 && !axis.Log ||
			len(slices.CompactFunc(slices.Clone(s.ticks), func(a, b tick) bool { return a.label == b.label })) < len(s.ticks) {
			r.Fatalf("ticks %v", s.ticks)
		}
	})
}

func TestAGapBreaksALine(t *testing.T) {
	c := Chart{Lines: []Line{{X: []float64{0, 1, 2, 3, 4}, Y: []float64{1, 1, math.NaN(), 1, 1}}}}
	var svg strings.Builder
	if err := c.WriteSVG(&svg, "a title"); err != nil {
		t.Fatal(err)
	}
	if err := xml.Unmarshal([]byte(svg.String()), new(struct{})); err != nil || strings.Count(svg.String(), "h.5") != 2 || strings.Contains(svg.String(), "NaN") {
		t.Errorf("%v: %s", err, svg.String())
	}
}
