package papers

import (
	"fmt"

	"gonum.org/v1/gonum/floats"

	"aqmd/internal/chart"
	"aqmd/internal/lab/report"
	"aqmd/internal/lab/result"
	"aqmd/internal/tune"
)

// steadySD, half the target, is the queue's SD below which a run counts as stable.
const steadySD = 25

var (
	vrcPaths = []string{"rtt=160ms", "rtt=260ms", "rtt=360ms"}

	// Figure 2's loads. Its text gives the gains and no axes.
	regionFlows    = []float64{50, 100, 200}
	regionMegabits = []float64{5, 10, 20, 30, 45, 70, 100}
)

// vrcLoop is a run's gains, and its load with the queue at its target.
func vrcLoop(g result.Group) (tune.VRC, tune.Point) {
	s := g[0].Scenario
	params, capacity := s.Links[0].Params, s.Links[0].Rate/8/float64(s.Packet)
	return tune.VRC{Alpha: params["alpha"].Number, Beta: params["beta"].Number, Gamma: params["gamma"].Number},
		tune.Point{Capacity: capacity, Flows: float64(s.Classes[0].Count), RTT: s.Classes[0].RTT.Seconds() + params["target"].Number/capacity}
}

// longestStableRTTs is Figure 2's boundary at each of regionMegabits: the first round trip that fails the paper's test.
func longestStableRTTs(flows float64) (limits []estimate) {
	const derivative, proportional, integral, step, packetBits = 1e-4, 1e-3, 1e-3, 1.002, 8000
	for _, megabits := range regionMegabits {
		point := tune.Point{Capacity: megabits * 1e6 / packetBits, Flows: flows, RTT: 0.01}
		for tune.VRCIntegralLimit(point, proportional, derivative) > integral {
			point.RTT *= step
		}
		limits = append(limits, exactly(point.RTT))
	}
	return limits
}

// stableGains counts, seed by seed, the tunings that kept the queue steady.
func stableGains(path runs) estimate {
	counts := make([]float64, len(path[0]))
	for _, g := range path {
		for seed, r := range g {
			if queueSD.of(r) < steadySD {
				counts[seed]++
			}
		}
	}
	return result.EstimateOf(counts)
}

func vrcRegions(e evidence) []Finding {
	var shrinks, guides []Verdict
	var corners, stable []estimate
	for i, flows := range regionFlows {
		limits := longestStableRTTs(flows)
		shrinks, corners = append(shrinks, ordered(above, limits...)), append(corners, limits[0], limits[len(limits)-1])
		if i > 0 {
			shrinks = append(shrinks, pairwise(longestStableRTTs(regionFlows[i-1]), below, limits)...)
		}
	}
	for _, path := range vrcPaths {
		stable = append(stable, stableGains(e.of(path)))
	}
	for i, sd := range e.estimates(queueSD) {
		if gains, point := vrcLoop(e.runs[i]); gains.RouthHurwitz(point) {
			guides = append(guides, below(sd, exactly(steadySD)))
		}
	}
	return []Finding{
		finding("In the analysis, the stable region shrinks with capacity and with fewer flows",
			"the longest stable round trip from 5 to 100 Mbit/s, for 50, 100 and 200 flows", metric{digits: 2, unit: " s"}.list(corners...), shrinks...),
		finding("In simulation it shrinks as the round trip grows", "tunings of 7 with the queue's SD under 25, at 0.2, 0.3 and 0.4 s",
			metric{digits: 1}.list(stable...), ordered(above, stable...)),
		finding("The paper's conditions are a guide to stable gains", "every run that passes them has an SD under 25",
			fmt.Sprintf("%d of %d, and %d unclear", count(guides, Held), len(guides), count(guides, Unclear)), guides...),
	}
}

func drawRegions(e evidence) []report.Figure {
	loads := &chart.Chart{ID: "stable-loads", X: chart.Axis{Label: "Capacity (Mbit/s)"}, Y: chart.Axis{Label: "Round trip (s)"}}
	for i, flows := range regionFlows {
		line := chart.Line{Name: fmt.Sprint(flows, " flows"), Style: report.LawStyle("vrc", i, len(regionFlows)), X: regionMegabits}
		for _, limit := range longestStableRTTs(flows) {
			line.Y = append(line.Y, limit.Mean)
		}
		loads.Lines = append(loads.Lines, line)
	}
	var gains []*chart.Chart
	for _, path := range vrcPaths {
		gains = append(gains, gainRegion(e.of(path)))
	}
	return []report.Figure{
		{Heading: "Figure 2: loads below a line pass the paper's test", Charts: []*chart.Chart{loads}},
		{Heading: "Figure 3: the limit on the gains, and our runs", Charts: gains},
	}
}

func gainRegion(path runs) *chart.Chart {
	first, point := vrcLoop(path[0])
	c := &chart.Chart{
		ID: "stable-gains", Small: true,
		X: chart.Axis{Label: fmt.Sprintf("K_P, at a round trip of %.1f s", point.RTT), Log: true, Min: 1e-4, Max: 1e-2},
		Y: chart.Axis{Label: "K_I", Log: true, Min: 5e-6, Max: 3e-2},
	}
	limit := chart.Line{Name: "the paper's limit", Style: chart.Style{Color: report.LawStyle("vrc", 0, 1).Color}}
	limit.X = floats.LogSpan(make([]float64, 200), c.X.Min, c.X.Max)
	for _, proportional := range limit.X {
		limit.Y = append(limit.Y, max(tune.VRCIntegralLimit(point, proportional, first.Alpha), 0))
	}
	steady := chart.Line{Name: "steady", Style: report.LawStyle("vrc", 0, 3), Scatter: true}
	swinging := chart.Line{Name: "oscillating", Style: report.LawStyle("vrc", 2, 3), Scatter: true}
	for i, sd := range path.estimates(queueSD) {
		line := &swinging
		if sd.Mean < steadySD {
			line = &steady
		}
		gains, _ := vrcLoop(path[i])
		proportional, integral, _ := gains.PID()
		line.X, line.Y = append(line.X, proportional), append(line.Y, integral)
	}
	c.Lines = []chart.Line{limit, steady, swinging}
	return c
}
