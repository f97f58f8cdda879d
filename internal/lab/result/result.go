// Package result holds what an engine reports, and the contract that engines keep.
package result

import (
	"math"
	"slices"
	"time"

	"aqmd/internal/lab/scenario"
)

// A Result is one scenario as one engine ran it. Figures cover the time after
// the warm-up; series cover the whole run.
type Result struct {
	Scenario *scenario.Scenario `json:"-"`

	Engine   string            `json:"engine"`
	Label    string            `json:"label,omitempty"`
	Swept    scenario.Settings `json:"swept,omitempty"`
	Seed     uint64            `json:"seed"`
	Duration float64           `json:"duration_seconds"`
	Warmup   float64           `json:"warmup_seconds"`
	Packet   int               `json:"packet_bytes"`

	Links   []Link   `json:"links"`           // as Scenario.Links
	Classes []Class  `json:"classes"`         // as Scenario.Classes
	Notes   []string `json:"notes,omitempty"` // where the engine approximated the scenario

	// Step is the width of a point in every series: point i covers i·Step to (i+1)·Step.
	Step time.Duration `json:"-"`
}

// A Link holds one link's figures. Queues are in packets, without the one being sent.
type Link struct {
	Name        string   `json:"name"`
	QueueMean   float64  `json:"queue_mean"`
	QueueSD     float64  `json:"queue_sd"`
	Utilization float64  `json:"utilization"` // bits sent over bits the link could carry
	Loss        float64  `json:"loss"`        // fraction of arriving packets dropped or lost on the line
	Marked      float64  `json:"marked"`      // fraction of arriving packets marked
	DelayMean   float64  `json:"delay_mean_seconds"`
	DelayP50    *float64 `json:"delay_p50_seconds,omitempty"`
	DelayP99    *float64 `json:"delay_p99_seconds,omitempty"`
	Fairness    *float64 `json:"jain_index,omitempty"`

	Settings LinkSettings `json:"settings"`
	Delays   Distribution `json:"-"`
	State    []Gauge      `json:"-"`

	// Each point is a mean over its step.
	Queue       []float64 `json:"-"` // packets
	Probability []float64 `json:"-"` // fraction of arrivals marked or dropped by the queue
	Throughput  []float64 `json:"-"` // bits a second
	Delay       []float64 `json:"-"` // seconds that the packets sent had waited; NaN if none was sent
}

// A Gauge is one value of a law's state.
type Gauge struct {
	Name   string
	Last   float64
	Series []float64 // at the end of each step; nil if it never moved
}

// The gauges that follow the law's where the daemon is not told the line's rate.
const (
	RateGauge  = "rate_in_force_bytes_per_second" // 0 until an automatic rate is found
	DelayGauge = "measured_delay_seconds"
)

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
	// Jitter is the mean difference in delay between one packet of a flow and the next.
	Jitter   *float64 `json:"jitter_seconds,omitempty"`
	Fairness *float64 `json:"jain_index,omitempty"`

	// These are of short transfers, or of video frames. The times cover only those that finished.
	Started       *int64   `json:"started,omitempty"`
	Finished      *int64   `json:"finished,omitempty"`
	Completion    *float64 `json:"completion_seconds,omitempty"`
	CompletionP50 *float64 `json:"completion_p50_seconds,omitempty"`
	CompletionP90 *float64 `json:"completion_p90_seconds,omitempty"`
	CompletionP99 *float64 `json:"completion_p99_seconds,omitempty"`

	Settings   ClassSettings `json:"settings"`
	Delays     Distribution  `json:"-"`
	Throughput []float64     `json:"-"` // goodput over time, bits a second
}

// MaxPoints bounds the length of a series.
const MaxPoints = 2000

// New starts an engine's result: names and settings filled in, figures zero, and
// each series allocated at full length.
func New(engine string, s *scenario.Scenario) *Result {
	r := &Result{
		Scenario: s, Engine: engine, Label: s.Label, Swept: s.Swept,
		Seed: s.Seed, Duration: s.Duration.Seconds(), Warmup: s.Warmup.Seconds(), Packet: s.Packet,
		Links: make([]Link, len(s.Links)), Classes: make([]Class, len(s.Classes)),
		Step: seriesStep(s.Duration),
	}
	points := r.Points()
	for i := range r.Links {
		r.Links[i] = Link{
			Name: s.Links[i].Name, Settings: linkSettings(s, i), Delay: slices.Repeat([]float64{math.NaN()}, points),
			Queue: make([]float64, points), Probability: make([]float64, points), Throughput: make([]float64, points),
		}
		for _, gauge := range s.Links[i].Law.Gauges {
			r.Links[i].State = append(r.Links[i].State, Gauge{Name: gauge.Name})
		}
		if s.Links[i].HasRouter() {
			r.Links[i].State = append(r.Links[i].State, Gauge{Name: RateGauge}, Gauge{Name: DelayGauge})
		}
	}
	for i := range r.Classes {
		r.Classes[i] = Class{Name: s.Classes[i].Name, Settings: classSettings(s, &s.Classes[i]), Throughput: make([]float64, points)}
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
