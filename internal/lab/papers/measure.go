package papers

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"

	"aqmd/internal/lab/result"
)

// runs are an experiment's results in the order of its sweep. Claims are about the first link.
type runs []*result.Result

// of returns the runs of one law, a run for each load.
func (rs runs) of(law string) runs {
	return slices.DeleteFunc(slices.Clone(rs), func(r *result.Result) bool { return r.Scenario.Links[0].Law.Name != law })
}

// A metric is a figure of a run, and how to write it.
type metric struct {
	of     func(*result.Result) float64
	format string
}

var (
	queue       = metric{func(r *result.Result) float64 { return r.Links[0].QueueMean }, "%.1f"}
	queueSD     = metric{func(r *result.Result) float64 { return r.Links[0].QueueSD }, "%.1f"}
	utilization = metric{func(r *result.Result) float64 { return r.Links[0].Utilization }, "%.3f"}
	loss        = metric{func(r *result.Result) float64 { return 100 * r.Links[0].Loss }, "%.2f%%"}
	delay       = metric{func(r *result.Result) float64 { return 1000 * r.Links[0].DelayMean }, "%.0f ms"}
	goodput     = metric{totalMegabits, "%.2f"}
)

func totalMegabits(r *result.Result) float64 {
	total := 0.0
	for _, class := range r.Classes {
		total += class.Goodput / 1e6
	}
	return total
}

func (rs runs) values(m metric) []float64 {
	values := make([]float64, len(rs))
	for i, r := range rs {
		values[i] = m.of(r)
	}
	return values
}

func (m metric) list(values ...float64) string {
	texts := make([]string, len(values))
	for i, value := range values {
		if texts[i] = fmt.Sprintf(m.format, value); math.IsInf(value, 1) {
			texts[i] = "never"
		}
	}
	return strings.Join(texts, ", ")
}

// show writes a metric of some laws, as "avq 9.1, 9.8; pi 80.2, 94.0".
func (rs runs) show(m metric, laws ...string) string {
	parts := make([]string, len(laws))
	for i, law := range laws {
		parts[i] = law + " " + m.list(rs.of(law).values(m)...)
	}
	return strings.Join(parts, "; ")
}

// loadsWhere counts the loads at which a law stands in a relation to every rival.
func (rs runs) loadsWhere(m metric, law string, relation func(own, rival float64) bool, rivals ...string) int {
	count := 0
	for load, own := range rs.of(law).values(m) {
		if !slices.ContainsFunc(rivals, func(rival string) bool { return !relation(own, m.of(rs.of(rival)[load])) }) {
			count++
		}
	}
	return count
}

// always reports whether the relation holds at every load.
func (rs runs) always(m metric, law string, relation func(own, rival float64) bool, rivals ...string) bool {
	return rs.loadsWhere(m, law, relation, rivals...) == len(rs.of(law))
}

// compared is the finding for a claim that a law stands in a relation to its rivals at every load.
func (rs runs) compared(claim, test string, m metric, law string, relation func(own, rival float64) bool, rivals ...string) Finding {
	return Finding{claim, test, rs.show(m, append([]string{law}, rivals...)...), rs.always(m, law, relation, rivals...)}
}

func below(own, rival float64) bool { return own < rival }
func above(own, rival float64) bool { return own > rival }

// allNear reports whether every value is within a distance of level.
func allNear(level, distance float64, values ...float64) bool {
	return !slices.ContainsFunc(values, func(value float64) bool { return !(math.Abs(value-level) <= distance) })
}

// meanQueue is over a period given in seconds.
func meanQueue(r *result.Result, from, to int) float64 {
	return stat.Mean(r.Between(r.Links[0].Queue, time.Duration(from)*time.Second, time.Duration(to)*time.Second), nil)
}

// settlingWindow, in seconds, averages out the sawtooth of TCP.
const settlingWindow = 5

// settling is the time from a period's start until the queue's means over
// settlingWindow first come within a distance of level and stay for three
// windows. It is infinite if they do not.
func settling(from, to int, level func(*result.Result) float64, distance float64) metric {
	const windows = 3
	return metric{format: "%.0f s", of: func(r *result.Result) float64 {
		inside := 0
		for end := from + settlingWindow; end <= to; end += settlingWindow {
			if inside++; !allNear(level(r), distance, meanQueue(r, end-settlingWindow, end)) {
				inside = 0
			}
			if inside == windows {
				return float64(end - from - windows*settlingWindow)
			}
		}
		return math.Inf(1)
	}}
}
