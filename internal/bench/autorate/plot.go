package autorate

import (
	"io"
	"math"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/chart"
	"aqmd/internal/trace"
)

// Plot draws the line's rate, aqmd's and the use of the line over time, and below them the delay, as SVG.
func (r Row) Plot(w io.Writer, result trial.Result) error {
	measured, end := run{r, result}, time.Duration(len(result.Samples))*second
	var charts []*chart.Chart
	for _, d := range r.loaded() {
		charts = append(charts, measured.rateChart(d, end))
	}
	charts = append(charts, measured.delayChart(end))
	for _, c := range charts {
		c.X, c.ShadeUntil = chart.Axis{Label: "Time under load, s", Max: end.Seconds()}, (r.event + r.grace).Seconds()
	}
	return chart.WriteStack(w, r.Name()+": "+r.Label(), charts...)
}

func (r run) rateChart(d direction, end time.Duration) *chart.Chart {
	curve := func(name, color string) chart.Line {
		if len(r.loaded()) > 1 {
			name += ", " + d.String()
		}
		return chart.Line{Name: name, Style: chart.Style{Color: color}}
	}
	line, set, used := curve("The line's rate", "#999"), curve("aqmd's rate", "#005A9C"), curve("Used", "#E69F00")
	var peak float64
	for at := time.Duration(0); at < end; at += trace.Grain {
		rate := r.lines[d].Mean(at, at+trace.Grain) / mbit
		addLevel(&line, at, at+trace.Grain, rate)
		peak = max(peak, rate)
	}
	for _, report := range r.Reports {
		set.X, set.Y = append(set.X, report.At.Seconds()), append(set.Y, setRate(report, d)/mbit)
	}
	for _, sample := range r.Samples {
		addLevel(&used, sample.From, sample.Until, r.used(d, sample)/mbit)
	}
	// A cold start begins far above any line, and is left to run off the chart.
	c := &chart.Chart{Y: chart.Axis{Label: "Mbit/s " + d.String(), Max: 1.3 * peak}, Lines: []chart.Line{line, used}}
	if r.NeedsDaemon() {
		c.Lines = append(c.Lines, set)
	}
	return c
}

func addLevel(line *chart.Line, from, until time.Duration, level float64) {
	line.X, line.Y = append(line.X, from.Seconds(), until.Seconds()), append(line.Y, level, level)
}

func (r run) delayChart(end time.Duration) *chart.Chart {
	const least = 1.0 // ms; the scale is logarithmic
	ping := chart.Line{Name: "Added to ping, the worst of each 0.1 s", Style: chart.Style{Color: "#C0392B"}}
	for at := time.Duration(0); at < end; at += trace.Grain {
		worst := math.NaN()
		if delays := r.delays(at, at+trace.Grain); len(delays) > 0 {
			worst = max(trial.Milliseconds(testbed.Quantile(delays, 1)), least)
		}
		ping.X, ping.Y = append(ping.X, at.Seconds()), append(ping.Y, worst)
	}
	return &chart.Chart{Y: chart.Axis{Label: "Delay, ms", Log: true, Min: 0.9 * least, Max: 2000}, Lines: []chart.Line{ping}}
}
