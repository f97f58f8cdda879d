package fluid

import (
	"math"

	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

// queueTotals only grow, so the figures for a period are the difference of two copies.
type queueTotals struct {
	seconds                  float64
	area, squareArea         float64 // integrals of q and q²
	arrived, dropped, marked float64
	sent, waited             float64
	lineBits                 float64 // that the line could have carried
}

func (t *queueTotals) add(q *queue, dt, arrived, dropped, marked, sent float64) {
	t.seconds += dt
	t.area += q.length * dt
	t.squareArea += q.length * q.length * dt
	t.arrived += arrived
	t.dropped += dropped
	t.marked += marked
	t.sent += sent
	t.waited += sent * q.wait
	if !q.down {
		t.lineBits += q.config.Rate * dt
	}
}

func (t queueTotals) since(earlier queueTotals) queueTotals {
	return queueTotals{
		t.seconds - earlier.seconds, t.area - earlier.area, t.squareArea - earlier.squareArea,
		t.arrived - earlier.arrived, t.dropped - earlier.dropped, t.marked - earlier.marked,
		t.sent - earlier.sent, t.waited - earlier.waited, t.lineBits - earlier.lineBits,
	}
}

type classTotals struct {
	delivered, lost, waited float64
}

type snapshot struct {
	queues  []queueTotals
	classes []classTotals
}

func (s *snapshot) take(n *network) {
	s.queues, s.classes = s.queues[:0], s.classes[:0]
	for i := range n.queues {
		s.queues = append(s.queues, n.queues[i].totals)
	}
	for i := range n.classes {
		s.classes = append(s.classes, n.classes[i].totals)
	}
}

// A recorder turns the totals into a result.
type recorder struct {
	result         *result.Result
	network        *network
	packetBits     float64
	warm, previous snapshot
	state          []float64
}

func newRecorder(r *result.Result, n *network) *recorder {
	record := &recorder{result: r, network: n, packetBits: 8 * float64(r.Scenario.Packet)}
	record.warm.take(n)
	record.previous.take(n)
	return record
}

func (r *recorder) endWarmup() { r.warm.take(r.network) }

func (r *recorder) endPoint(point int) {
	var seconds float64
	for i := range r.network.queues {
		t, series := r.network.queues[i].totals.since(r.previous.queues[i]), &r.result.Links[i]
		seconds = t.seconds
		series.Queue[point] = t.area / seconds
		series.Probability[point] = result.Share(t.marked+t.dropped, t.arrived)
		series.Throughput[point] = t.sent * r.packetBits / seconds
		if t.sent > 0 {
			series.Delay[point] = t.waited / t.sent
		}
		r.state = r.network.queues[i].law.State(r.state[:0])
		series.RecordState(point, r.state)
	}
	for i := range r.network.classes {
		delivered := r.network.classes[i].totals.delivered - r.previous.classes[i].delivered
		r.result.Classes[i].Throughput[point] = delivered * r.packetBits / seconds
	}
	r.previous.take(r.network)
}

func (r *recorder) finish() {
	var seconds float64
	for i := range r.network.queues {
		q, figures := &r.network.queues[i], &r.result.Links[i]
		t := q.totals.since(r.warm.queues[i])
		seconds = t.seconds
		figures.QueueMean = t.area / seconds
		figures.QueueSD = math.Sqrt(max(t.squareArea/seconds-figures.QueueMean*figures.QueueMean, 0))
		figures.Utilization = result.Share(t.sent*r.packetBits, t.lineBits)
		figures.Loss = result.Share(t.dropped+t.sent*q.lineLoss, t.arrived)
		figures.Marked = result.Share(t.marked, t.arrived)
		figures.DelayMean = ratio(t.waited, t.sent)
		figures.SetDelays(r.result.DelaysOfSeries(figures))
	}
	rates := make([]result.Rates, len(r.network.classes))
	for i := range r.network.classes {
		end, warm, figures := r.network.classes[i].totals, r.warm.classes[i], &r.result.Classes[i]
		delivered, lost := end.delivered-warm.delivered, end.lost-warm.lost
		figures.Goodput = delivered * r.packetBits / seconds
		if c := r.network.classes[i].settings; c.Kind == scenario.Long {
			rates[i].Add(float64(c.Count), figures.Goodput/float64(c.Count))
		}
		if delivered+lost > 0 {
			figures.Loss = new(lost / (delivered + lost))
		}
		if delivered > 0 {
			figures.DelayMean = new((end.waited - warm.waited) / delivered)
		}
	}
	r.result.SetLinkFairness(rates)
}
