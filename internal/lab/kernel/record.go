package kernel

import (
	"math"
	"time"

	"gonum.org/v1/gonum/stat"

	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

// longestBetweenReadings is short beside a round trip, and costs the daemon little.
const longestBetweenReadings = 25 * time.Millisecond

// A mark is all counts at one moment.
type mark struct {
	at      time.Duration // as measured, which is a little after it was due
	link    reading
	classes []classTotals
}

// A recorder says when to read the link, and turns the readings into a result.
type recorder struct {
	result  *result.Result
	between time.Duration
	due     time.Duration // of the next reading; negative after the last

	warm, previous mark
	inPoint        []float64 // queues read since previous
	afterWarmup    []float64 // an hour's are about a megabyte
}

func newRecorder(s *scenario.Scenario) *recorder {
	r := &recorder{result: result.New(engineName, s)}
	for r.between = r.result.Step; r.between > longestBetweenReadings; {
		r.between /= 2
	}
	r.warm.classes = make([]classTotals, len(s.Classes))
	r.previous = r.warm
	r.schedule()
	return r
}

func (r *recorder) schedule() {
	s := r.result.Scenario
	next := min(r.due.Truncate(r.between)+r.between, s.Duration)
	switch {
	case r.due == s.Duration:
		r.due = -1
	case r.due < s.Warmup:
		r.due = min(next, s.Warmup)
	default:
		r.due = next
	}
}

// add takes the reading that was due. It asks for the classes' totals, which cost more, only when it needs them.
func (r *recorder) add(at time.Duration, link reading, classes func() []classTotals) {
	s := r.result.Scenario
	r.inPoint = append(r.inPoint, link.queue)
	switch {
	case r.due == s.Warmup:
		r.warm = mark{at, link, classes()}
	case r.due > s.Warmup:
		r.afterWarmup = append(r.afterWarmup, link.queue)
	}
	if r.due%r.result.Step == 0 || r.due == s.Duration {
		r.endPoint(int((r.due-1)/r.result.Step), mark{at, link, classes()})
	}
	r.schedule()
}

func (r *recorder) endPoint(point int, now mark) {
	series, before := &r.result.Links[0], &r.previous
	seconds := (now.at - before.at).Seconds()
	series.Queue[point] = stat.Mean(r.inPoint, nil)
	series.Probability[point] = result.Share(
		now.link.marked+now.link.dropped-before.link.marked-before.link.dropped, now.link.arrived-before.link.arrived)
	series.Throughput[point] = 8 * (now.link.sentBytes - before.link.sentBytes) / seconds
	if series.Throughput[point] > 0 {
		series.Delay[point] = series.Queue[point] * 8 * float64(r.result.Packet) / r.result.Scenario.Links[0].RateAt(r.due-1)
	}
	series.RecordState(point, now.link.law)
	for i, totals := range now.classes {
		r.result.Classes[i].Throughput[point] = 8 * (totals.bytes - before.classes[i].bytes) / seconds
	}
	r.previous, r.inPoint = now, r.inPoint[:0]
}

func (r *recorder) finish() *result.Result {
	s, figures := r.result.Scenario, &r.result.Links[0]
	end, warm := &r.previous.link, &r.warm.link
	seconds, arrived, sentBits := (r.previous.at - r.warm.at).Seconds(), end.arrived-warm.arrived, 8*(end.sentBytes-warm.sentBytes)

	mean, variance := stat.PopMeanVariance(r.afterWarmup, nil)
	figures.QueueMean, figures.QueueSD = mean, math.Sqrt(max(variance, 0))
	figures.Utilization = result.Share(sentBits, s.Links[0].Capacity(r.warm.at, r.previous.at))
	figures.Loss = result.Share(end.dropped+end.lostOnLine-warm.dropped-warm.lostOnLine, arrived)
	figures.Marked = result.Share(end.marked-warm.marked, arrived)
	if sentBits > 0 {
		figures.DelayMean = mean * 8 * float64(s.Packet) * seconds / sentBits // Little's law
	}
	figures.SetDelays(r.result.DelaysOfSeries(figures))

	rates := make([]result.Rates, len(s.Classes))
	for i, end := range r.previous.classes {
		warm, figures := r.warm.classes[i], &r.result.Classes[i]
		figures.Goodput = 8 * (end.bytes - warm.bytes) / seconds
		if sent := end.sent - warm.sent; sent > 0 {
			figures.Loss = new(result.Share(max(end.lost-warm.lost, 0), sent))
		}
		for flow, bytes := range end.flowBytes {
			if flow < len(warm.flowBytes) {
				bytes -= warm.flowBytes[flow]
			}
			rates[i].Add(1, bytes)
		}
		figures.Fairness = rates[i].Jain()
	}
	r.result.SetLinkFairness(rates)
	return r.result
}
