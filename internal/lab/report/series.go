package report

import (
	"io"
	"slices"

	"gonum.org/v1/gonum/floats"

	"aqmd/internal/lab/result"
)

// A Quantity is something that every engine records of a link over time.
type Quantity int

// The quantities.
const (
	Queue Quantity = iota
	Probability
	Throughput
)

// plotPoints is about half a plot's width in pixels: more only thickens a noisy line.
const plotPoints = 400

// QueuePlot writes the queue of one link in each result as an SVG file.
func QueuePlot(w io.Writer, results []*result.Result, link int) error {
	return LinkChart(Queue, results, link).WriteSVG(w)
}

// LinkChart overlays one quantity of one link, by its index, for each result.
// The caller may set the chart's title and rename its lines.
func LinkChart(quantity Quantity, results []*result.Result, link int) *Chart {
	chart := timeChart(results)
	series := make([][]float64, len(results))
	for i, r := range results {
		l := &r.Links[link]
		series[i] = [...][]float64{Queue: l.Queue, Probability: l.Probability, Throughput: l.Throughput}[quantity]
	}
	scale := 1.0
	switch quantity {
	case Queue:
		chart.YLabel = "Queue (packets)"
	case Probability:
		chart.YLabel, scale = "Marked or dropped (%)", 100
	case Throughput:
		chart.YLabel, scale = rateAxis("Throughput", series)
	}
	for i, r := range results {
		line := timeLine(r.Name(), r, series[i], scale)
		if quantity != Queue {
			// In a short step these are counts of a few packets, whose range says nothing.
			line.Low, line.High = nil, nil
		}
		chart.Lines = append(chart.Lines, line)
	}
	if quantity == Probability {
		chart.YMax = topWithoutSpikes(chart.Lines)
	}
	return chart
}

// classChart overlays the goodput of a run's busiest classes. It is nil where
// that would only repeat the link's throughput.
func classChart(r *result.Result) *Chart {
	classes := slices.DeleteFunc(slices.Clone(r.Classes), func(c result.Class) bool { return len(c.Throughput) == 0 })
	if len(classes) < 2 || len(classes) > len(palette) {
		return nil
	}
	series := make([][]float64, len(classes))
	for i, class := range classes {
		series[i] = class.Throughput
	}
	chart := timeChart([]*result.Result{r})
	var scale float64
	chart.YLabel, scale = rateAxis("Goodput", series)
	for _, class := range classes {
		line := timeLine(class.Name, r, class.Throughput, scale)
		line.Low, line.High = nil, nil
		chart.Lines = append(chart.Lines, line)
	}
	return chart
}

func timeChart(results []*result.Result) *Chart {
	chart := &Chart{XLabel: "Time (s)"}
	for i, r := range results {
		if warmup := r.Scenario.Warmup.Seconds(); i == 0 || warmup < chart.ShadeUntil {
			chart.ShadeUntil = warmup
		}
	}
	return chart
}

// timeLine merges a series into at most plotPoints means. The band keeps their
// range, so that an oscillation faster than a point still shows.
func timeLine(name string, r *result.Result, series []float64, scale float64) Line {
	line := Line{Name: name}
	width := max((len(series)+plotPoints-1)/plotPoints, 1)
	start := 0
	for bin := range slices.Chunk(series, width) {
		line.X = append(line.X, (float64(start)+float64(len(bin))/2)*r.Step.Seconds())
		line.Y = append(line.Y, scale*floats.Sum(bin)/float64(len(bin)))
		if width > 1 {
			line.Low, line.High = append(line.Low, scale*slices.Min(bin)), append(line.High, scale*slices.Max(bin))
		}
		start += len(bin)
	}
	if len(line.X) > 1 {
		// The outer points stand at the ends of the run, so that the axis covers it all.
		line.X[0], line.X[len(line.X)-1] = 0, r.Scenario.Duration.Seconds()
	}
	return line
}

// rateAxis picks the unit for series in bits a second.
func rateAxis(name string, series [][]float64) (label string, scale float64) {
	peak := 0.0
	for _, values := range series {
		for _, value := range values {
			peak = max(peak, value)
		}
	}
	switch {
	case peak >= 2e9:
		return name + " (Gbit/s)", 1e-9
	case peak >= 1e6:
		return name + " (Mbit/s)", 1e-6
	default:
		return name + " (kbit/s)", 1e-3
	}
}

// topWithoutSpikes is a top for the y axis that cuts off the highest 2% of
// each line, where those (the losses of slow start) would flatten the rest.
// It is 0 when everything fits.
func topWithoutSpikes(lines []Line) float64 {
	var usual, peak float64
	for _, line := range lines {
		if sorted := slices.Sorted(slices.Values(line.Y)); len(sorted) > 0 {
			usual, peak = max(usual, sorted[len(sorted)*98/100]), max(peak, sorted[len(sorted)-1])
		}
	}
	if peak > 2*usual {
		return 2 * usual
	}
	return 0
}
