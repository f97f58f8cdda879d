package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"aqmd/internal/config/units"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/tune"
)

// A linearised loop is one link's law and flows in one run.
type linearised struct {
	name  string
	point tune.Point
	loop  tune.Loop
}

// linearise takes the load that the run ends with. It reports false where no
// loop is closed, or the law has no linear model.
func linearise(r *result.Result, link int) (linearised, bool) {
	s, end := r.Scenario, r.Scenario.Duration-1
	var flows, roundTrips float64 // Σ N and Σ N/R
	for _, class := range s.Classes {
		if class.Kind != scenario.Long || !class.Active(end) || !slices.Contains(class.Path, link) {
			continue
		}
		rtt := class.RTT.Seconds()
		for _, hop := range class.Path {
			rtt += r.Links[hop].DelayMean
		}
		flows += float64(class.Count)
		roundTrips += float64(class.Count) / rtt
	}
	if flows == 0 || r.Links[link].Loss+r.Links[link].Marked == 0 {
		return linearised{}, false
	}
	config := s.LinkConfig(link)
	config.Rate = s.Links[link].RateAt(end)
	path := config.LawLink()
	// Equal windows fill the link as if every flow had the harmonic mean of the round trips.
	point := tune.Point{Capacity: path.Capacity / path.Packet, Flows: flows, RTT: flows / roundTrips}
	design, ok := config.Law.Design(path, config.Params, point)
	if !ok {
		return linearised{}, false
	}
	return linearised{cmp.Or(r.Label, config.Law.Name), point, design.Loop(point)}, true
}

func bodeSection(results []*result.Result) (section, error) {
	s := section{
		ID: "stability", Heading: "Stability",
		Caption: "The open loop of each law with Reno flows, linearised at the load that the run ends with, as if the link stood alone. " +
			"A stable loop's gain falls through 0 dB while its phase is still above −180°. " +
			"AVQ's model has no virtual buffer: with large windows it is unstable, but that buffer bounds the swings.",
	}
	for _, link := range busiestLinks(results) {
		var loops []linearised
		for _, run := range byLabel(results) {
			if loop, ok := linearise(run[0], link); ok {
				loops = append(loops, loop)
			}
		}
		for group := range slices.Chunk(loops, len(palette)) {
			if len(s.Figures) == maxFigures {
				s.Omitted = fmt.Sprintf("Only the first %d sets of plots are shown.", maxFigures)
				return s, nil
			}
			gain, phase := bodeCharts(group)
			f, err := newFigure("Link "+results[0].Links[link].Name, gain, phase)
			if err != nil {
				return s, err
			}
			f.Table = marginTable(group)
			s.Figures = append(s.Figures, f)
		}
	}
	return s, nil
}

func bodeCharts(loops []linearised) (gain, phase *Chart) {
	// The axis runs from well below the slowest crossover to where the delay alone has turned the phase round.
	low, high := math.Inf(1), 0.0
	for _, l := range loops {
		crossover := cmp.Or(l.loop.Margins().Crossover, 1/l.point.RTT)
		low, high = min(low, crossover/20, 0.1/l.point.RTT), max(high, 2*crossover, math.Pi/l.point.RTT)
	}
	decade := func(round func(float64) float64, omega float64) float64 {
		return math.Pow10(int(round(math.Log10(omega))))
	}
	low, high = decade(math.Floor, low), decade(math.Ceil, high)
	omegas := floats.LogSpan(make([]float64, plotPoints), low, high)
	omegas[0], omegas[len(omegas)-1] = low, high // exactly, so that both get their label

	const axis = "Frequency (rad/s)"
	gain = &Chart{XLabel: axis, YLabel: "Gain (dB)", LogX: true, Guides: []float64{0}, YMin: -60, YMax: 60, YStep: 20}
	phase = &Chart{XLabel: axis, YLabel: "Phase (degrees)", LogX: true, Guides: []float64{-180}, YMin: -270, YMax: 10, YStep: 90}
	for _, l := range loops {
		decibels, degrees := make([]float64, len(omegas)), make([]float64, len(omegas))
		for i, omega := range omegas {
			const offThePlot = 1e-10 // and above 0, which has no logarithm
			decibels[i], degrees[i] = 20*math.Log10(max(l.loop.Magnitude(omega), offThePlot)), l.loop.Phase(omega)
		}
		gain.Lines = append(gain.Lines, Line{Name: l.name, X: omegas, Y: decibels})
		phase.Lines = append(phase.Lines, Line{Name: l.name, X: omegas, Y: degrees})
	}
	return gain, phase
}

func marginTable(loops []linearised) *table {
	t := &table{
		Caption: "Margins", Words: 2,
		Columns: []string{"Run", "Linear model", "Flows", "Round trip", "Crossover", "Phase margin", "Gain margin"},
	}
	for _, l := range loops {
		margins := l.loop.Margins()
		verdict, crossover, phase := "unstable", "none", "unlimited"
		if margins.Stable {
			verdict = "stable"
		}
		if margins.Crossover > 0 {
			crossover, phase = fmt.Sprintf("%.3g rad/s", margins.Crossover), fmt.Sprintf("%.0f°", margins.Phase)
		}
		gain := "none"
		if margins.Gain > 0 && !math.IsInf(margins.Gain, 0) {
			gain = fmt.Sprintf("%.1f dB", 20*math.Log10(margins.Gain))
		}
		t.add(l.name, verdict, fmt.Sprintf("%.0f", l.point.Flows), units.DisplaySeconds(l.point.RTT), crossover, phase, gain)
	}
	return t
}
