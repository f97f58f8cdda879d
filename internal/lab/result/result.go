// Package result holds what an engine reports, and the contract that engines keep.
package result

import (
	"time"

	"aqmd/internal/lab/scenario"
)

// A Result is one scenario as one engine ran it. Figures cover the time after
// the warm-up; series cover the whole run.
type Result struct {
	Scenario *scenario.Scenario `json:"-"`

	Engine  string   `json:"engine"`
	Label   string   `json:"label,omitempty"`
	Links   []Link   `json:"links"`           // as Scenario.Links
	Classes []Class  `json:"classes"`         // as Scenario.Classes
	Notes   []string `json:"notes,omitempty"` // where the engine approximated the scenario

	// Step is the width of a point in every series: point i covers i·Step to (i+1)·Step.
	Step time.Duration `json:"-"`
}

// A Link holds one link's figures. Queues are in packets, without the one being sent.
type Link struct {
	Name        string  `json:"name"`
	QueueMean   float64 `json:"queue_mean"`
	QueueSD     float64 `json:"queue_sd"`
	Utilization float64 `json:"utilization"` // bits sent over bits the link could carry
	Loss        float64 `json:"loss"`        // fraction of arriving packets dropped or lost on the line
	Marked      float64 `json:"marked"`      // fraction of arriving packets marked
	DelayMean   float64 `json:"delay_mean_seconds"`

	// Each point is a mean over its step.
	Queue       []float64 `json:"-"` // packets
	Probability []float64 `json:"-"` // fraction of arrivals marked or dropped by the queue
	Throughput  []float64 `json:"-"` // bits a second
}

// A Class holds the figures of one class, all its flows together. A nil figure
// is one that the engine or the kind of traffic does not have.
type Class struct {
	Name string `json:"name"`
	// Goodput counts each delivered packet once, at its size on the wire, in bits a second.
	Goodput float64  `json:"goodput_bps"`
	Loss    *float64 `json:"loss,omitempty"`
	// Delays are time spent queued along the path.
	DelayMean *float64 `json:"delay_mean_seconds,omitempty"`
	DelayP99  *float64 `json:"delay_p99_seconds,omitempty"`
	// Completion is the mean time that a short transfer took.
	Completion *float64 `json:"completion_seconds,omitempty"`

	Throughput []float64 `json:"-"` // goodput over time, bits a second; may be nil
}

// MaxPoints bounds the length of a series.
const MaxPoints = 2000

// New starts an engine's result: names set, figures zero, and each link's series
// allocated at full length.
func New(engine string, s *scenario.Scenario) *Result {
	r := &Result{
		Scenario: s, Engine: engine, Label: s.Label,
		Links: make([]Link, len(s.Links)), Classes: make([]Class, len(s.Classes)),
		Step: seriesStep(s.Duration),
	}
	points := r.Points()
	for i := range r.Links {
		r.Links[i] = Link{
			Name:  s.Links[i].Name,
			Queue: make([]float64, points), Probability: make([]float64, points), Throughput: make([]float64, points),
		}
	}
	for i := range r.Classes {
		r.Classes[i].Name = s.Classes[i].Name
	}
	return r
}

// seriesStep is the least of 10, 20, 50, 100 ms and so on that keeps within MaxPoints.
func seriesStep(duration time.Duration) time.Duration {
	for decade := 10 * time.Millisecond; ; decade *= 10 {
		for _, step := range []time.Duration{decade, 2 * decade, 5 * decade} {
			if duration <= step*MaxPoints {
				return step
			}
		}
	}
}

// Points is the length of every series. The last point may cover less than a Step.
func (r *Result) Points() int { return int((r.Scenario.Duration + r.Step - 1) / r.Step) }

// Name tells this run from others of the same file.
func (r *Result) Name() string {
	if r.Label == "" {
		return r.Engine
	}
	return r.Engine + " " + r.Label
}

// Between returns the points of a series that lie between two times.
func (r *Result) Between(series []float64, from, to time.Duration) []float64 {
	end := min(int(to/r.Step), len(series))
	return series[min(int((from+r.Step-1)/r.Step), end):end]
}

// Share is part over whole, or 0 of nothing. It stops at 1: a packet's fate can
// fall in a later period than its arrival, so the part can exceed the whole.
func Share(part, whole float64) float64 {
	if whole <= 0 {
		return 0
	}
	return min(part/whole, 1)
}
