// Package trace holds the rate of a line over time: read from a recording, or made from a seed.
package trace

import (
	"iter"
	"sort"
	"time"
)

// A Step is a rate that holds until the next step.
type Step struct {
	At   time.Duration
	Rate float64 // bits a second; 0 is an outage
}

// A Trace is a line's rate over time. It starts over after Length.
type Trace struct {
	// Steps are in the order of their times. The first is at 0, and the last before Length.
	Steps  []Step
	Length time.Duration
}

// Even gives each rate the same time.
func Even(each time.Duration, rates ...float64) Trace {
	t := Trace{Length: each * time.Duration(len(rates))}
	for i, rate := range rates {
		t.Steps = append(t.Steps, Step{each * time.Duration(i), rate})
	}
	return t
}

// At is the rate in force at a time that is not negative.
func (t Trace) At(at time.Duration) float64 { return t.Steps[t.index(at)].Rate }

func (t Trace) index(at time.Duration) int {
	return sort.Search(len(t.Steps), func(i int) bool { return t.Steps[i].At > at%t.Length }) - 1
}

// Between yields the rate in force at from, as a step at that time, and then every step before until.
func (t Trace) Between(from, until time.Duration) iter.Seq[Step] {
	return func(yield func(Step) bool) {
		lap, i := from-from%t.Length, t.index(from)
		for at := from; at < until && yield(Step{at, t.Steps[i].Rate}) && len(t.Steps) > 1; at = lap + t.Steps[i].At {
			if i++; i == len(t.Steps) {
				lap, i = lap+t.Length, 0
			}
		}
	}
}

// Mean is the mean rate between two times, the second after the first.
func (t Trace) Mean(from, until time.Duration) float64 {
	var bits float64
	last := Step{At: from}
	for step := range t.Between(from, until) {
		bits, last = bits+last.Rate*(step.At-last.At).Seconds(), step
	}
	return (bits + last.Rate*(until-last.At).Seconds()) / (until - from).Seconds()
}

// Peak is the highest rate.
func (t Trace) Peak() (peak float64) {
	for _, step := range t.Steps {
		peak = max(peak, step.Rate)
	}
	return peak
}
