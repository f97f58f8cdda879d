package history

import (
	"time"

	"aqmd/internal/daemon/status"
	"aqmd/internal/link"
)

// A series is a ring of points, and the stretch that will become the next.
type series struct {
	step   time.Duration // with none, each report ends a point
	points []Point       // never grows past its capacity
	oldest int
	stretch
}

// A stretch takes its counts from the reports at its ends, and its gauges from all between.
type stretch struct {
	opened         *status.Link
	openedAt       time.Duration
	rate, measured mean
	peak           float32
}

type mean struct{ sum, count float64 }

func (m *mean) add(value float64) { m.sum, m.count = m.sum+value, m.count+1 }

// value is NaN if nothing was added.
func (m mean) value() float64 { return m.sum / m.count }

// record returns the point that the report ends, or else an empty one.
func (s *series) record(now time.Duration, report *status.Link, throughput float32) (point Point) {
	const jitter = 100 * time.Millisecond // of a tick, which must not put off a point to the next
	if s.opened != nil {
		if !report.RateUnknown {
			s.rate.add(report.Rate)
		}
		if report.MeasuredDelay != nil {
			s.measured.add(*report.MeasuredDelay)
		}
		s.peak = max(s.peak, throughput)
		if now-s.openedAt < max(s.step-jitter, jitter) {
			return Point{}
		}
		point = s.end(now, report)
		s.push(point)
	}
	s.stretch = stretch{opened: report, openedAt: now}
	return point
}

func (s *series) push(point Point) {
	if len(s.points) < cap(s.points) {
		s.points = append(s.points, point)
		return
	}
	s.points[s.oldest], s.oldest = point, (s.oldest+1)%len(s.points)
}

func (s *stretch) end(now time.Duration, report *status.Link) Point {
	filled := *report
	filled.FillSince(s.opened, (now - s.openedAt).Seconds())
	recent := filled.Recent
	point := Point{
		End: float64(now.Milliseconds()) / 1000, Seconds: float32(recent.Seconds),
		Rate: Figure(s.rate.value()), Throughput: float32(recent.Throughput), Peak: max(s.peak, float32(recent.Throughput)),
		Voice: classThroughput(&filled, link.Voice), Bulk: classThroughput(&filled, link.Bulk),
		Marks: float32(recent.MarksPerSecond), Drops: float32(recent.DropsPerSecond),
		Delay: unknown, DelayP99: unknown, MeasuredDelay: Figure(s.measured.value()),
	}
	if recent.PacketsPerSecond > 0 {
		point.Delay, point.DelayP99 = Figure(recent.DelayMean), Figure(recent.DelayP99)
	}
	return point
}

func classThroughput(report *status.Link, wanted link.Class) float32 {
	for _, class := range report.Classes {
		if class.Name == wanted.String() && class.Throughput != nil {
			return float32(*class.Throughput)
		}
	}
	return 0
}
