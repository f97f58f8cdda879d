package tune

// The loads over which stability is searched.
var (
	FlowsSearched = Range{1, 1e7}
	RTTsSearched  = Range{100e-6, 10}
)

// A Range is a closed interval.
type Range struct {
	Low  float64 `json:"min"`
	High float64 `json:"max"`
}

// StableFlows finds the numbers of flows for which design is stable, at p's round-trip time.
func StableFlows(design Design, p Point) (Range, bool) {
	return stableRange(FlowsSearched, p.Flows, func(flows float64) bool {
		return design.Loop(Point{p.Capacity, flows, p.RTT}).Margins().Stable
	})
}

// StableRTTs finds the round-trip times for which design is stable, with p's flows.
func StableRTTs(design Design, p Point) (Range, bool) {
	return stableRange(RTTsSearched, p.RTT, func(rtt float64) bool {
		return design.Loop(Point{p.Capacity, p.Flows, rtt}).Margins().Stable
	})
}

// stableRange returns the stable interval that holds start, or else the nearest one.
func stableRange(searched Range, start float64, stable func(float64) bool) (Range, bool) {
	inside, ok := nearestStable(searched, start, stable)
	if !ok {
		return Range{}, false
	}
	edge := func(step, limit float64) float64 {
		for value := inside; value != limit; {
			next := searched.clamp(value * step)
			if !stable(next) {
				return boundary(value, next, stable)
			}
			value = next
		}
		return limit
	}
	return Range{edge(1/scanStep, searched.Low), edge(scanStep, searched.High)}, true
}

func nearestStable(searched Range, start float64, stable func(float64) bool) (float64, bool) {
	for factor := 1.0; factor < scanStep*searched.High/searched.Low; factor *= scanStep {
		for _, value := range [...]float64{start * factor, start / factor} {
			if value = searched.clamp(value); stable(value) {
				return value, true
			}
		}
	}
	return 0, false
}

func (r Range) clamp(value float64) float64 { return min(max(value, r.Low), r.High) }
