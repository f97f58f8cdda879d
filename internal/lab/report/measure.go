package report

import (
	"fmt"
	"strconv"

	"aqmd/internal/config/units"
	"aqmd/internal/lab/result"
)

// A measure is one figure of a link or of a class. Tables, plots and CSV files all read these lists.
type measure[Part any] struct {
	key    string // in CSV and JSON
	column string // in a table; "" to leave it out
	name   string // on an axis; "" not to plot it
	unit   unit
	of     func(*Part) *float64
}

// A unit is how a figure is written, and how it is plotted.
type unit struct {
	format func(float64) string
	name   string
	scale  float64
}

func (u unit) axis(name string) string {
	if u.name == "" {
		return name
	}
	return name + " (" + u.name + ")"
}

func digits(count int) func(float64) string {
	return func(value float64) string { return strconv.FormatFloat(value, 'f', count, 64) }
}

var (
	packets  = unit{digits(1), "packets", 1}
	share    = unit{func(fraction float64) string { return fmt.Sprintf("%.2f%%", 100*fraction) }, "%", 100}
	seconds  = unit{units.DisplaySeconds, "ms", 1000}
	bitRate  = unit{units.DisplayRate, "Mbit/s", 1e-6}
	ratio    = unit{digits(3), "", 1}
	quantity = unit{digits(0), "", 1}
)

var linkMeasures = []measure[result.Link]{
	{"queue_mean", "Queue", "Mean queue", packets, func(l *result.Link) *float64 { return &l.QueueMean }},
	{"queue_sd", "SD", "SD of the queue", packets, func(l *result.Link) *float64 { return &l.QueueSD }},
	{"utilization", "Utilisation", "Utilisation", share, func(l *result.Link) *float64 { return &l.Utilization }},
	{"loss", "Loss", "Loss", share, func(l *result.Link) *float64 { return &l.Loss }},
	{"marked", "Marked", "", share, func(l *result.Link) *float64 { return &l.Marked }},
	{"delay_mean_seconds", "Delay", "", seconds, func(l *result.Link) *float64 { return &l.DelayMean }},
	{"delay_p50_seconds", "", "", seconds, func(l *result.Link) *float64 { return l.DelayP50 }},
	{"delay_p99_seconds", "p99", "Delay, p99", seconds, func(l *result.Link) *float64 { return l.DelayP99 }},
	{"jain_index", "Jain", "Jain's index", ratio, func(l *result.Link) *float64 { return l.Fairness }},
}

func counted(count *int64) *float64 {
	if count == nil {
		return nil
	}
	return new(float64(*count))
}

var (
	goodputMeasure    = measure[result.Class]{"goodput_bps", "Goodput", "Goodput", bitRate, func(c *result.Class) *float64 { return &c.Goodput }}
	completionMeasure = measure[result.Class]{"completion_seconds", "Completion", "Mean completion", seconds, func(c *result.Class) *float64 { return c.Completion }}

	trafficMeasures = []measure[result.Class]{
		goodputMeasure,
		{"loss", "Loss", "", share, func(c *result.Class) *float64 { return c.Loss }},
		{"delay_mean_seconds", "Delay", "", seconds, func(c *result.Class) *float64 { return c.DelayMean }},
		{"delay_p99_seconds", "p99", "", seconds, func(c *result.Class) *float64 { return c.DelayP99 }},
	}
	spreadMeasures = []measure[result.Class]{
		{"jitter_seconds", "Jitter", "", seconds, func(c *result.Class) *float64 { return c.Jitter }},
		{"jain_index", "Jain", "", ratio, func(c *result.Class) *float64 { return c.Fairness }},
	}
	transferMeasures = []measure[result.Class]{
		completionMeasure,
		{"completion_p50_seconds", "p50", "", seconds, func(c *result.Class) *float64 { return c.CompletionP50 }},
		{"completion_p90_seconds", "p90", "", seconds, func(c *result.Class) *float64 { return c.CompletionP90 }},
		{"completion_p99_seconds", "p99", "", seconds, func(c *result.Class) *float64 { return c.CompletionP99 }},
		{"started", "Started", "", quantity, func(c *result.Class) *float64 { return counted(c.Started) }},
		{"finished", "Finished", "", quantity, func(c *result.Class) *float64 { return counted(c.Finished) }},
	}
)

// parts finds the links, or the classes, of a run.
type parts[Part any] struct {
	kind string
	all  func(*result.Result) []Part
	name func(*Part) string
}

var (
	links = parts[result.Link]{
		"link", func(r *result.Result) []result.Link { return r.Links }, func(l *result.Link) string { return l.Name },
	}
	classes = parts[result.Class]{
		"class", func(r *result.Result) []result.Class { return r.Classes }, func(c *result.Class) string { return c.Name },
	}
)

// estimate is over the seeds of a group, for the part at an index.
func (p parts[Part]) estimate(g result.Group, part int, m measure[Part]) result.Estimate {
	return g.Estimate(func(r *result.Result) *float64 { return m.of(&p.all(r)[part]) })
}
