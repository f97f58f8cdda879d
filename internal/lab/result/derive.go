package result

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"aqmd/internal/lab/scenario"
)

// SetDelays keeps a link's distribution of delay.
func (l *Link) SetDelays(delays Distribution) {
	l.Delays, l.DelayP50, l.DelayP99 = delays, delays.Percentile(50), delays.Percentile(99)
}

// DelaysOfSeries is a link's distribution for an engine that sees no single
// packet: that of the points after the warm-up, each weighted by what was sent.
func (r *Result) DelaysOfSeries(l *Link) Distribution {
	s := r.Scenario
	var delays, weights []float64
	sent := r.Between(l.Throughput, s.Warmup, s.Duration)
	for i, delay := range r.Between(l.Delay, s.Warmup, s.Duration) {
		if sent[i] > 0 && !math.IsNaN(delay) {
			delays, weights = append(delays, delay), append(weights, sent[i])
		}
	}
	if delays == nil {
		return nil
	}
	stat.SortWeighted(delays, weights)
	var all Distribution
	for _, fraction := range Fractions[:len(Fractions)-1] {
		all = append(all, stat.Quantile(fraction, stat.Empirical, delays, weights))
	}
	return append(all, slices.Max(delays))
}

// Transfers counts the short transfers, or video frames, of one class that were under way after the warm-up.
type Transfers struct {
	Started, Finished int64
	Seconds           float64 // that the finished ones took, together
	Times             *Histogram
}

// SetTransfers fills in the completion figures of the class at an index, and says when they leave many out.
func (r *Result) SetTransfers(index int, t Transfers) {
	c := &r.Classes[index]
	c.Started, c.Finished = &t.Started, &t.Finished
	if t.Finished > 0 {
		times := Distribution(t.Times.Quantiles(Fractions...))
		c.Completion = new(t.Seconds / float64(t.Finished))
		c.CompletionP50, c.CompletionP90, c.CompletionP99 = times.Percentile(50), times.Percentile(90), times.Percentile(99)
	}
	// A few are always under way when the run ends.
	const usualShare, usualCount = 0.05, 2
	if unfinished := t.Started - t.Finished; float64(unfinished) > max(usualShare*float64(t.Started), usualCount) {
		what := "transfers"
		if r.Scenario.Classes[index].Kind == scenario.UDP {
			what = "frames"
		}
		r.Notes = append(r.Notes, fmt.Sprintf(
			"over %g%% of the %s of %q never finished, and its completion times leave them out", 100*usualShare, what, c.Name))
	}
}

// Rates sums the goodputs of some long flows, for Jain's index.
type Rates struct{ flows, sum, squares float64 }

// Add counts some flows that each had this rate.
func (r *Rates) Add(flows, rate float64) {
	r.flows, r.sum, r.squares = r.flows+flows, r.sum+flows*rate, r.squares+flows*rate*rate
}

// Jain is (Σx)²/(n·Σx²): 1 if the flows share equally, and 1/n if one takes all. It needs two flows.
func (r Rates) Jain() *float64 {
	if r.flows < 2 || r.squares == 0 {
		return nil
	}
	return new(min(r.sum*r.sum/(r.flows*r.squares), 1))
}

// SetLinkFairness takes each class's rates. A link's index is over the long flows
// that cross it from the warm-up to the end, since no others can be compared.
func (r *Result) SetLinkFairness(classes []Rates) {
	s := r.Scenario
	links := make([]Rates, len(r.Links))
	for i, rates := range classes {
		if c := &s.Classes[i]; c.Start <= s.Warmup && c.Stop == s.Duration {
			for _, hop := range c.Path {
				all := &links[hop]
				all.flows, all.sum, all.squares = all.flows+rates.flows, all.sum+rates.sum, all.squares+rates.squares
			}
		}
	}
	for i, rates := range links {
		r.Links[i].Fairness = rates.Jain()
	}
}

// RecordState takes the values of the link's law at the end of a point, in the order of its gauges.
func (l *Link) RecordState(point int, values []float64) {
	for i, value := range values[:min(len(values), len(l.State))] {
		gauge := &l.State[i]
		if point > 0 && value != gauge.Last && gauge.Series == nil {
			gauge.Series = slices.Repeat([]float64{gauge.Last}, len(l.Queue))
		}
		if gauge.Last = value; gauge.Series != nil {
			gauge.Series[point] = value
		}
	}
}

// Gauge is the series of one value of the link's law, or nil if it has none that moved.
func (l *Link) Gauge(name string) []float64 {
	if i := slices.IndexFunc(l.State, func(g Gauge) bool { return g.Name == name }); i >= 0 {
		return l.State[i].Series
	}
	return nil
}
