package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"aqmd/internal/chart"
	"aqmd/internal/lab/result"
)

// plotPoints is about half a plot's width in pixels: more only thickens a noisy line.
const plotPoints = 400

func (s *study) linkSection() Section {
	section := Section{
		ID: "links", Heading: "Links over time",
		Caption: "A line is a short-term mean, and the pale band about it is its range. " +
			"The warm-up is grey, and its peaks may run off the plot. Click a name to hide its line." + s.firstSeed(),
	}
	if all := len(s.groups[0][0].Links); all > len(s.links) {
		section.Caption += fmt.Sprintf(" These are the %d of %d links with the longest queues.", len(s.links), all)
	}
	s.addPanels(&section, func(panel []result.Group, link int) []*chart.Chart {
		plot := func(id, name string, u unit, series func(*result.Link) []float64) *chart.Chart {
			return s.overTime(id, name, u, panel, func(r *result.Result) []float64 { return series(&r.Links[link]) })
		}
		queue := plot("queue", "Queue", packets, func(l *result.Link) []float64 { return l.Queue })
		delay := plot("delay", "Delay", seconds, func(l *result.Link) []float64 { return l.Delay })
		signals := plot("signals", "Marked or dropped", share, func(l *result.Link) []float64 { return l.Probability })
		throughput := plot("throughput", "Throughput", bitRate, func(l *result.Link) []float64 { return l.Throughput })
		// In a short step these are counts of a few packets, whose range says nothing.
		dropBands(signals, throughput)
		cutSpikes(queue, 1)
		cutSpikes(delay, 1)
		cutSpikes(signals, 0.98)
		return []*chart.Chart{queue, delay, signals, throughput}
	})
	return section
}

func (s *study) stateSection() Section {
	section := Section{
		ID: "state", Heading: "The laws' state",
		Caption: "Each value that a law keeps and that moved during the run." + s.firstSeed(),
	}
	s.addPanels(&section, func(panel []result.Group, link int) (charts []*chart.Chart) {
		var names []string
		for _, g := range panel {
			l := &g[0].Links[link]
			for _, gauge := range l.State {
				// A law estimates the load even when it has no use for it, and the margin is the stability section's to judge.
				idle := strings.HasPrefix(gauge.Name, "estimated_") && l.Settings.SelfTuned == nil || gauge.Name == "phase_margin_degrees"
				if gauge.Series != nil && !idle && !slices.Contains(names, gauge.Name) {
					names = append(names, gauge.Name)
				}
			}
		}
		for _, name := range names {
			words, u := gaugeUnit(name, panel[0][0].Packet)
			c := s.overTime(name, words, u, panel, func(r *result.Result) []float64 { return r.Links[link].Gauge(name) })
			c.Small = len(names) > 1
			cutSpikes(c, 1)
			charts = append(charts, c)
		}
		return charts
	})
	return section
}

// gaugeUnit reads a gauge's unit off the end of its name.
func gaugeUnit(name string, packet int) (string, unit) {
	name = strings.ToUpper(name[:1]) + strings.ReplaceAll(name[1:], "_", " ")
	for suffix, u := range map[string]unit{
		" bytes per second": {name: bitRate.name, scale: 8 * bitRate.scale},
		" bytes":            {name: packets.name, scale: 1 / float64(packet)},
		" seconds":          seconds,
	} {
		if words, found := strings.CutSuffix(name, suffix); found {
			return words, u
		}
	}
	return name, ratio
}

func (s *study) classSection() Section {
	section := Section{
		ID: "classes", Heading: "Traffic",
		Caption: "What each class delivered, all its flows together, and how long its packets queued." + s.firstSeed(),
	}
	for _, g := range s.groups {
		r := g[0]
		// One class would only repeat its link.
		if len(r.Classes) < 2 || len(r.Classes) > len(classColors) {
			continue
		}
		section.add(s.name(g, g.Settings()), func() []*chart.Chart {
			goodput, delays := timeChart("goodput", bitRate.axis("Goodput"), r), delayChart("class-delays")
			for i, class := range r.Classes {
				line := chart.Line{Name: class.Name, Style: chart.Style{Color: classColors[i]}}
				goodput.Lines = append(goodput.Lines, timeLine(line, r, class.Throughput, bitRate.scale))
				addDistribution(delays, line, class.Delays)
			}
			dropBands(goodput)
			cutSpikes(goodput, 0.98)
			return []*chart.Chart{goodput, delays}
		})
	}
	return section
}

func timeChart(id, label string, r *result.Result) *chart.Chart {
	return &chart.Chart{ID: id, X: chart.Axis{Label: "Time (s)", Max: r.Duration}, Y: chart.Axis{Label: label}, ShadeUntil: r.Warmup}
}

// overTime overlays one series of each group that has it.
func (s *study) overTime(id, name string, u unit, panel []result.Group, series func(*result.Result) []float64) *chart.Chart {
	c := timeChart(id, u.axis(name), panel[0][0])
	for _, g := range panel {
		if values := series(g[0]); values != nil {
			c.Lines = append(c.Lines, timeLine(s.line(g), g[0], values, u.scale))
		}
	}
	return c
}

// timeLine merges a series into at most plotPoints means. The band keeps their
// range, so that an oscillation faster than a point still shows.
func timeLine(line chart.Line, r *result.Result, series []float64, scale float64) chart.Line {
	width := max((len(series)+plotPoints-1)/plotPoints, 1)
	start := 0
	for bin := range slices.Chunk(series, width) {
		sum, count, low, high := 0.0, 0.0, math.Inf(1), math.Inf(-1)
		for _, value := range bin {
			if !math.IsNaN(value) {
				sum, count, low, high = sum+value, count+1, min(low, value), max(high, value)
			}
		}
		if count == 0 {
			low, high = math.NaN(), math.NaN()
		}
		line.X = append(line.X, min((float64(start)+float64(len(bin))/2)*r.Step.Seconds(), r.Duration))
		line.Y = append(line.Y, scale*sum/count)
		if width > 1 {
			line.Low, line.High = append(line.Low, scale*low), append(line.High, scale*high)
		}
		start += len(bin)
	}
	return line
}

func dropBands(charts ...*chart.Chart) {
	for _, c := range charts {
		for i := range c.Lines {
			c.Lines[i].Low, c.Lines[i].High = nil, nil
		}
	}
}

// cutSpikes lowers the top of a plot that a peak would flatten. What must fit is
// the given share of each line, after the warm-up and the first twentieth of the run.
func cutSpikes(c *chart.Chart, kept float64) {
	var usual, peak float64
	for _, line := range c.Lines {
		tops := line.High
		if tops == nil {
			tops = line.Y
		}
		var settled []float64
		for i, value := range tops {
			if math.IsNaN(value) {
				continue
			}
			if peak = max(peak, value); line.X[i] >= max(c.ShadeUntil, c.X.Max/20) {
				settled = append(settled, value)
			}
		}
		if slices.Sort(settled); len(settled) > 0 {
			usual = max(usual, settled[int(kept*float64(len(settled)-1))])
		}
	}
	if peak > 1.5*usual {
		c.Y.Max = 1.25 * usual
	}
}
