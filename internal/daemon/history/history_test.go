package history

import (
	"encoding/json"
	"math"
	"strings"
	"testing"
	"time"

	"aqmd/internal/daemon/status"
)

// A line makes the reports of a link whose traffic is given for each second.
type line struct {
	log     *Log
	now     time.Duration
	packets uint64
}

func (l *line) run(seconds int, packetsPerSecond uint64, rate float64, measured *float64) {
	for range seconds {
		l.now += time.Second
		l.packets += packetsPerSecond
		l.log.Record(l.now, &status.Link{
			Rate: rate, MeasuredDelay: measured,
			Packets: status.Verdicts{Accept: l.packets, Drop: l.packets / 10}, Bytes: status.Verdicts{Accept: 1000 * l.packets},
			Delay:   status.Histogram{Bounds: []float64{0.01}, Counts: []uint64{l.packets, 0}, Sum: 0.004 * float64(l.packets)},
			Classes: []status.Class{{Name: "bulk", Portion: status.Portion{Bytes: status.Verdicts{Accept: 250 * l.packets}}}},
		})
	}
}

func TestEachSpanKeepsItsLatestPointsInOrder(t *testing.T) {
	l := line{log: New()}
	l.run(30*3600, 100, 1e6, nil)
	for span, reach := range map[Span]float64{TenMinutes: 600, Day: 86400} {
		points := l.log.After(span, 0)
		first, last := points[0], points[len(points)-1]
		if last.End-first.End+float64(first.Seconds) != reach || l.now.Seconds()-last.End >= float64(last.Seconds) {
			t.Errorf("%s: from %+v to %+v at %v", span, first, last, l.now)
		}
		for i, point := range points[1:] {
			if point.End != points[i].End+float64(point.Seconds) {
				t.Fatalf("%s: %+v follows %+v", span, point, points[i])
			}
		}
		if newer := l.log.After(span, points[len(points)-3].End); len(newer) != 2 {
			t.Errorf("%s: %d points after the third from last", span, len(newer))
		}
	}
	if cap(l.log.seconds.points) != secondsKept || cap(l.log.day.points) != dayPoints {
		t.Error("the memory grew")
	}
}

func TestADaysPointAveragesItsSeconds(t *testing.T) {
	l := line{log: New()}
	l.run(1, 0, 9e9, nil)
	l.run(30, 400, 4e6, new(0.02))
	l.run(90, 0, 8e6, nil)
	got := l.log.After(Day, 0)[0]
	got.DelayP99 = Figure(math.Ceil(float64(got.DelayP99) * 1000))
	want := Point{
		End: 121, Seconds: 120, Rate: 7e6, Throughput: 8e5, Peak: 32e5, Bulk: 2e5, Drops: 10,
		Delay: 0.004, DelayP99: 10, MeasuredDelay: 0.02,
	}
	if got != want {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestAnUnknownDelayIsNotZero(t *testing.T) {
	l := line{log: New()}
	l.run(2, 0, 1e6, nil)
	l.run(1, 0, 1e6, new(0.0))
	points := l.log.After(TenMinutes, 0)
	for i, want := range []int{0, 1} {
		if text, err := json.Marshal(points[i]); err != nil || strings.Count(string(text), "delay") != want {
			t.Errorf("%s, %v", text, err)
		}
	}
}
