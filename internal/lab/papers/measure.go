package papers

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"

	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

// runs are an experiment's results in the order of its sweep, each with all its seeds. Claims are about the first link.
type runs []result.Group

// of returns the runs that answer to every word of name: each is a law, an engine, or a setting such as "gamma=1".
func (rs runs) of(name string) runs {
	return slices.DeleteFunc(slices.Clone(rs), func(g result.Group) bool {
		known := append(strings.Fields(g.Settings().String()), g[0].Engine, g[0].Links[0].Settings.Law)
		return slices.ContainsFunc(strings.Fields(name), func(word string) bool { return !slices.Contains(known, word) })
	})
}

// A metric is a figure of a run, and how to write it.
type metric struct {
	of     func(*result.Result) float64
	digits int
	unit   string
	// never, unless 0, is what a time is cut off at.
	never float64
}

var (
	queue       = queueOf(0)
	queueSD     = metric{of: func(r *result.Result) float64 { return r.Links[0].QueueSD }, digits: 1}
	swing       = metric{of: func(r *result.Result) float64 { return queueSD.of(r) / max(queue.of(r), 1) }, digits: 2}
	peak        = metric{of: func(r *result.Result) float64 { return slices.Max(r.Links[0].Queue) }}
	utilization = metric{of: func(r *result.Result) float64 { return 100 * r.Links[0].Utilization }, digits: 2, unit: "%"}
	loss        = metric{of: func(r *result.Result) float64 { return 100 * r.Links[0].Loss }, digits: 3, unit: "%"}
	delay       = metric{of: func(r *result.Result) float64 { return 1000 * r.Links[0].DelayMean }, digits: 1, unit: " ms"}
	goodput     = metric{of: totalMegabits, digits: 2, unit: " Mbit/s"}
)

func queueOf(link int) metric {
	return metric{digits: 1, of: func(r *result.Result) float64 { return r.Links[link].QueueMean }}
}

func totalMegabits(r *result.Result) float64 {
	total := 0.0
	for _, class := range r.Classes {
		total += class.Goodput / 1e6
	}
	return total
}

// estimates has one for each metric of each run.
func (rs runs) estimates(metrics ...metric) (all []estimate) {
	for _, g := range rs {
		for _, m := range metrics {
			all = append(all, g.Estimate(func(r *result.Result) *float64 { return new(m.of(r)) }))
		}
	}
	return all
}

// one is the estimate of the first run that answers to name.
func (rs runs) one(m metric, name string) estimate { return rs.of(name).estimates(m)[0] }

// list writes estimates as "9.1±0.2, 9.8±0.3 ms".
func (m metric) list(estimates ...estimate) string {
	texts := make([]string, len(estimates))
	for i, e := range estimates {
		texts[i] = fmt.Sprintf("%.*f", m.digits, e.Mean)
		switch {
		case m.never > 0 && e.Mean == m.never:
			texts[i] = "over " + texts[i]
		case e.Margin >= math.Pow10(-m.digits)/2:
			texts[i] += fmt.Sprintf("±%.*f", m.digits, e.Margin)
		}
	}
	return strings.Join(texts, ", ") + m.unit
}

// show writes a metric of the runs of some names, as "avq 9.1, 9.8; pi 80.2, 94.0".
func (rs runs) show(m metric, names ...string) string {
	parts := make([]string, len(names))
	for i, name := range names {
		parts[i] = strings.NewReplacer(scenario.TuningKey+"=", "", designKey+"=", "").Replace(name) + " " + m.list(rs.of(name).estimates(m)...)
	}
	return strings.Join(parts, "; ")
}

// versus sets the runs of a name against those of each rival, load by load.
func (rs runs) versus(m metric, name string, holds relation, rivals ...string) (verdicts []Verdict) {
	for _, rival := range rivals {
		verdicts = append(verdicts, pairwise(rs.of(name).estimates(m), holds, rs.of(rival).estimates(m))...)
	}
	return verdicts
}

// compared is the finding for a claim that some runs stand in a relation to their rivals at every load.
func (rs runs) compared(claim, test string, m metric, name string, holds relation, rivals ...string) Finding {
	return finding(claim, test, rs.show(m, append([]string{name}, rivals...)...), rs.versus(m, name, holds, rivals...)...)
}

// between cuts a series to a period given in seconds.
func between(r *result.Result, series []float64, from, to int) []float64 {
	return r.Between(series, time.Duration(from)*time.Second, time.Duration(to)*time.Second)
}

// queueIn is the mean queue over a period given in seconds.
func queueIn(from, to int) metric {
	return metric{digits: 1, of: func(r *result.Result) float64 { return stat.Mean(between(r, r.Links[0].Queue, from, to), nil) }}
}

// settlingWindow, in seconds, averages out the sawtooth of TCP.
const settlingWindow = 5

// settling is the time from a period's start until the queue's means over three
// windows in a row are within a distance of level. It is the whole period if they never are.
func settling(from, to int, level func(*result.Result) float64, distance float64) metric {
	const windows = 3
	never := float64(to - from)
	return metric{unit: " s", never: never, of: func(r *result.Result) float64 {
		wanted := level(r)
		away := func(start int) bool { return math.Abs(queueIn(start, start+settlingWindow).of(r)-wanted) > distance }
		for start := from; start+windows*settlingWindow <= to; start++ {
			if !slices.ContainsFunc([]int{start, start + settlingWindow, start + 2*settlingWindow}, away) {
				return float64(start - from)
			}
		}
		return never
	}}
}
