package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"aqmd/internal/chart"
	"aqmd/internal/config/units"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/link"
	"aqmd/internal/tune"
)

// A linearised loop is one link's law and flows in one run.
type linearised struct {
	point tune.Point
	loop  tune.Loop
}

// A load is the long flows that cross a link as a run ends.
type load struct {
	flows, roundTrips float64 // Σ N and Σ N/R
	goodput           float64
	allReno, allECN   bool
}

func loadOn(r *result.Result, index int) load {
	s, l := r.Scenario, load{allReno: true, allECN: true}
	for i, class := range s.Classes {
		if class.Kind != scenario.Long || !slices.Contains(class.Path, index) {
			continue
		}
		if l.goodput += r.Classes[i].Goodput; !class.Active(s.Duration - 1) {
			continue
		}
		rtt := class.RTT.Seconds()
		for _, hop := range slices.Concat(class.Path, class.Return) {
			rtt += r.Links[hop].DelayMean
		}
		l.flows += float64(class.Count)
		l.roundTrips += float64(class.Count) / rtt
		l.allReno, l.allECN = l.allReno && class.TCP.IsReno(), l.allECN && class.ECN
	}
	return l
}

// linearise takes the load that the run ends with. Where the linear model does not describe the run, it says why.
func linearise(r *result.Result, index int) (_ linearised, obstacle string) {
	s, figures, load := r.Scenario, &r.Links[index], loadOn(r, index)
	config := s.LinkConfig(index)
	config.Rate = s.Links[index].RateAt(s.Duration - 1)
	path := config.LawLink()
	// With fewer flows the queue follows their sawteeth, and not their mean.
	const fewFlows, mostOfTheLoad, nearlyFull = 5, 0.5, 0.9
	switch {
	case s.Links[index].HasRouter() || s.Links[index].Trace != "":
		return linearised{}, "the model is of a law that knows a steady rate"
	case config.Mode == link.Observe:
		return linearised{}, "the law only observes"
	case config.Fairness != link.NoFairness || !config.NoGuard:
		return linearised{}, "fairness or the guard moves the law's signals"
	case load.flows < fewFlows:
		return linearised{}, fmt.Sprintf("the model is of the mean of many long flows, and there are under %d", fewFlows)
	case !load.allReno:
		return linearised{}, "the model is of Reno"
	case figures.Loss+figures.Marked == 0 || config.Rate == 0:
		return linearised{}, "the link signals nothing, so no loop is closed"
	case load.goodput*(s.Duration-s.Warmup).Seconds() < mostOfTheLoad*figures.Utilization*s.Links[index].Capacity(s.Warmup, s.Duration):
		return linearised{}, "most of the load is not long flows"
	case figures.QueueMean*path.Packet > nearlyFull*s.BufferInForce(index).Bytes(path):
		return linearised{}, "the buffer is full, so it is the buffer that controls the flows"
	}
	// Equal windows fill the link as if every flow had the harmonic mean of the round trips.
	point := tune.Point{Capacity: path.Capacity / path.Packet, Flows: load.flows, RTT: load.flows / load.roundTrips}
	design, ok := config.Law.Design(path, config.Params, point)
	if !ok {
		return linearised{}, "the law has no linear model"
	}
	if point.Window() < math.Sqrt2 {
		return linearised{}, "windows are below 1.4 packets, where timeouts rule and the model's p = 2/W² passes 1"
	}
	if avq, ok := design.(tune.AVQ); ok {
		if _, bounded := tune.AlphaMax(point, avq.Gamma); !bounded || figures.Settings.Defaults == scenario.DaemonDefaults {
			return linearised{}, "AVQ's model has no virtual buffer, which is what bounds the swings of large windows"
		}
		if !load.allECN {
			return linearised{}, "AVQ's model is of marks, not drops"
		}
	}
	return linearised{point, design.Loop(point)}, ""
}

func (s *study) stabilitySection() Section {
	section := Section{
		ID: "stability", Heading: "Stability",
		Caption: "The open loop of each law with Reno flows, linearised at the load that the run ends with, as if the link stood alone. " +
			"A stable loop's gain falls through 0 dB while its phase is still above −180°.",
	}
	margins := Table{
		Caption: "Margins", Words: 3,
		Columns: []string{"Link", "Run", "Linear model", "Flows", "Round trip", "Crossover", "Phase margin", "Gain margin"},
	}
	var obstacles remarks
	for _, link := range s.links {
		for _, g := range s.groups {
			name := s.name(g, g.Settings())
			if l, obstacle := linearise(g[0], link); obstacle == "" {
				margins.Add(append([]string{g[0].Links[link].Name, name}, l.margins()...)...)
			} else {
				obstacles.add(fmt.Sprintf("No verdict for link %s: %s", g[0].Links[link].Name, obstacle), name)
			}
		}
	}
	section.Tables, section.Notes = []Table{margins}, obstacles.list(len(s.groups))
	if len(margins.Rows) == 0 {
		section.Caption = ""
	}
	s.addPanels(&section, s.bodeCharts)
	return section
}

func (s *study) bodeCharts(panel []result.Group, link int) []*chart.Chart {
	// The axis runs from well below the slowest crossover to where the delay alone has turned the phase round.
	low, high := math.Inf(1), 0.0
	var loops []tune.Loop
	var lines []chart.Line
	for _, g := range panel {
		if l, obstacle := linearise(g[0], link); obstacle == "" {
			crossover := cmp.Or(l.loop.Margins().Crossover, 1/l.point.RTT)
			low, high = min(low, crossover/20, 0.1/l.point.RTT), max(high, 2*crossover, math.Pi/l.point.RTT)
			loops, lines = append(loops, l.loop), append(lines, s.line(g))
		}
	}
	if loops == nil {
		return nil
	}
	x := chart.Axis{
		Label: "Frequency (rad/s)", Log: true,
		Min: math.Pow(10, math.Floor(math.Log10(low))), Max: math.Pow(10, math.Ceil(math.Log10(high))),
	}
	omegas := floats.LogSpan(make([]float64, plotPoints/2), x.Min, x.Max)
	gain := &chart.Chart{ID: "gain", X: x, Y: chart.Axis{Label: "Gain (dB)", Min: -60, Max: 60, Step: 20}, Guides: []float64{0}, Small: true}
	phase := &chart.Chart{ID: "phase", X: x, Y: chart.Axis{Label: "Phase (degrees)", Min: -270, Max: 10, Step: 90}, Guides: []float64{-180}, Small: true}
	for i, loop := range loops {
		decibels, degrees := lines[i], lines[i]
		decibels.X, degrees.X = omegas, omegas
		for _, omega := range omegas {
			const offThePlot = 1e-10 // and above 0, which has no logarithm
			decibels.Y = append(decibels.Y, 20*math.Log10(max(loop.Magnitude(omega), offThePlot)))
			degrees.Y = append(degrees.Y, loop.Phase(omega))
		}
		gain.Lines, phase.Lines = append(gain.Lines, decibels), append(phase.Lines, degrees)
	}
	return []*chart.Chart{gain, phase}
}

func (l linearised) margins() []string {
	margins := l.loop.Margins()
	verdict, crossover, phase, gain := "unstable", "none", "unlimited", "none"
	if margins.Stable {
		verdict = "stable"
	}
	if margins.Crossover > 0 {
		crossover, phase = fmt.Sprintf("%.3g rad/s", margins.Crossover), fmt.Sprintf("%.0f°", margins.Phase)
	}
	if margins.Phase < -180 {
		phase = "none" // past a further half turn, the number says nothing
	}
	if margins.Gain > 0 && !math.IsInf(margins.Gain, 0) {
		gain = fmt.Sprintf("%.1f dB", 20*math.Log10(margins.Gain))
	}
	return []string{verdict, fmt.Sprintf("%.0f", l.point.Flows), units.DisplaySeconds(l.point.RTT), crossover, phase, gain}
}
