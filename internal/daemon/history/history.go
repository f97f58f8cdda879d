// Package history keeps a link's figures of the last ten minutes and the last day, in fixed memory.
package history

import (
	"math"
	"time"

	"aqmd/internal/daemon/status"
)

// A Span is how far back a series of points reaches.
type Span string

// The spans.
const (
	TenMinutes Span = "10m"
	Day        Span = "24h"
)

const (
	secondsKept = 600
	dayStep     = 2 * time.Minute
	dayPoints   = int(24 * time.Hour / dayStep)
)

// A Figure is NaN while unknown, and is then left out of the JSON.
type Figure float32

// IsZero serves the omitzero option.
func (f Figure) IsZero() bool { return math.IsNaN(float64(f)) }

var unknown = Figure(math.NaN())

// A Point is what a link did in one stretch of time. Its figures are means, unless named otherwise.
type Point struct {
	End     float64 `json:"end_seconds"` // of the daemon's uptime
	Seconds float32 `json:"seconds"`

	Rate       Figure  `json:"rate_bps,omitzero"`
	Throughput float32 `json:"throughput_bps"`
	Peak       float32 `json:"peak_bps"` // the busiest second's throughput
	Voice      float32 `json:"voice_bps"`
	Bulk       float32 `json:"bulk_bps"`
	Marks      float32 `json:"marks_per_second"`
	Drops      float32 `json:"drops_per_second"`

	Delay         Figure `json:"delay_mean_seconds,omitzero"`
	DelayP99      Figure `json:"delay_p99_seconds,omitzero"`
	MeasuredDelay Figure `json:"measured_delay_seconds,omitzero"`
}

// A Log is one link's history. It is not safe for concurrent use.
type Log struct{ seconds, day series }

// New returns an empty log.
func New() *Log {
	return &Log{
		seconds: series{points: make([]Point, 0, secondsKept)},
		day:     series{points: make([]Point, 0, dayPoints), step: dayStep},
	}
}

// Record takes the link's report at an uptime. Call it once a second; the first call only starts the count.
func (l *Log) Record(now time.Duration, report *status.Link) {
	second := l.seconds.record(now, report, 0)
	l.day.record(now, report, second.Throughput)
}

// After returns the points that end after an uptime in seconds, oldest first.
func (l *Log) After(span Span, seconds float64) []Point {
	s := &l.seconds
	if span == Day {
		s = &l.day
	}
	points := []Point{}
	for i := range s.points {
		if point := s.points[(s.oldest+i)%len(s.points)]; point.End > seconds {
			points = append(points, point)
		}
	}
	return points
}
