package packetsim

import (
	"fmt"
	"math"
	"math/bits"
	"time"

	"aqmd/internal/lab/result"
	"aqmd/internal/link"
)

// portTotals only grow, so the figures for a period are the difference of two copies.
// Times are in nanoseconds.
type portTotals struct {
	arrivals, departures    float64
	marks, drops, corrupted float64
	bytes, waited           float64

	queue, queueArea, squareArea float64 // the areas are integrals over time
	at                           time.Duration
}

func (t *portTotals) changeQueue(now time.Duration, packets float64) {
	area := t.queue * float64(now-t.at)
	t.queueArea += area
	t.squareArea += area * t.queue
	t.queue += packets
	t.at = now
}

type classTotals struct {
	delivered, lost           float64
	goodBytes, waited         float64
	completed, completionTime float64
	turnedAway                float64
}

// A recorder turns the totals into a result.
type recorder struct {
	sim    *simulation
	result *result.Result

	point          int
	warm, previous snapshot
}

type snapshot struct {
	at      time.Duration
	ports   []portTotals
	classes []classTotals
}

func (s *snapshot) take(sim *simulation) {
	s.at, s.ports, s.classes = sim.now, s.ports[:0], s.classes[:0]
	for _, p := range sim.ports {
		p.totals.changeQueue(sim.now, 0)
		s.ports = append(s.ports, p.totals)
	}
	for _, c := range sim.classes {
		s.classes = append(s.classes, c.totals)
	}
}

func newRecorder(sim *simulation) *recorder {
	r := &recorder{sim: sim, result: result.New(engineName, sim.scenario)}
	for i := range r.result.Classes {
		r.result.Classes[i].Throughput = make([]float64, r.result.Points())
	}
	r.previous.take(sim)

	sim.timers.add(sim.scenario.Warmup, func() {
		r.warm.take(sim)
		for _, c := range sim.classes {
			c.delays = histogram{}
		}
	})
	var sample func()
	sample = func() {
		r.addPoint()
		sim.timers.add(sim.now+r.result.Step, sample)
	}
	sim.timers.add(r.result.Step, sample)
	return r
}

func (r *recorder) addPoint() {
	elapsed := r.sim.now - r.previous.at
	for i, p := range r.sim.ports {
		p.totals.changeQueue(r.sim.now, 0)
		now, before, series := &p.totals, &r.previous.ports[i], &r.result.Links[i]
		series.Queue[r.point] = (now.queueArea - before.queueArea) / float64(elapsed)
		series.Probability[r.point] = share(now.marks+now.drops-before.marks-before.drops, now.arrivals-before.arrivals)
		series.Throughput[r.point] = 8 * (now.bytes - before.bytes) / elapsed.Seconds()
	}
	for i, c := range r.sim.classes {
		r.result.Classes[i].Throughput[r.point] = 8 * (c.totals.goodBytes - r.previous.classes[i].goodBytes) / elapsed.Seconds()
	}
	r.point++
	r.previous.take(r.sim)
}

// share is a fraction of packets. A verdict can fall in a later period than its
// packet's arrival, so the part can exceed the whole.
func share(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return min(part/whole, 1)
}

func (r *recorder) finish() *result.Result {
	r.addPoint()
	for i := range r.sim.ports {
		r.summariseLink(i)
	}
	for i := range r.sim.classes {
		r.summariseClass(i)
	}
	return r.result
}

func (r *recorder) summariseLink(index int) {
	p, figures := r.sim.ports[index], &r.result.Links[index]
	end, warm := &p.totals, &r.warm.ports[index]
	elapsed, arrivals := float64(r.sim.now-r.warm.at), end.arrivals-warm.arrivals

	figures.QueueMean = (end.queueArea - warm.queueArea) / elapsed
	figures.QueueSD = math.Sqrt(max((end.squareArea-warm.squareArea)/elapsed-figures.QueueMean*figures.QueueMean, 0))
	figures.Utilization = share(8*(end.bytes-warm.bytes), p.settings.Capacity(r.warm.at, r.sim.now))
	figures.Loss = share(end.drops+end.corrupted-warm.drops-warm.corrupted, arrivals)
	figures.Marked = share(end.marks-warm.marks, arrivals)
	if p.capped {
		r.result.Notes = append(r.result.Notes, fmt.Sprintf(
			"link %q dropped at the most that aqmd holds, %d packets or %d MiB, whatever its buffer",
			figures.Name, link.MaxHeld, link.MaxHeldBytes>>20))
	}
	if departures := end.departures - warm.departures; departures > 0 {
		figures.DelayMean = (end.waited - warm.waited) / departures / float64(time.Second)
	}
}

func (r *recorder) summariseClass(index int) {
	c, figures := r.sim.classes[index], &r.result.Classes[index]
	end, warm := &c.totals, &r.warm.classes[index]
	delivered, lost := end.delivered-warm.delivered, end.lost-warm.lost

	figures.Goodput = 8 * (end.goodBytes - warm.goodBytes) / (r.sim.now - r.warm.at).Seconds()
	if delivered+lost > 0 {
		figures.Loss = new(lost / (delivered + lost))
	}
	if delivered > 0 {
		figures.DelayMean = new((end.waited - warm.waited) / delivered / float64(time.Second))
		figures.DelayP99 = new(c.delays.quantile(0.99).Seconds())
	}
	if completed := end.completed - warm.completed; completed > 0 {
		figures.Completion = new((end.completionTime - warm.completionTime) / completed / float64(time.Second))
	}
	if end.turnedAway > 0 {
		r.result.Notes = append(r.result.Notes, fmt.Sprintf(
			"%.0f transfers of %q never began, because %d were already open", end.turnedAway, figures.Name, maxOpenTransfers))
	}
}

// histogramBits gives 64 buckets to each doubling: an error under 1.6%.
const histogramBits = 6

// A histogram counts delays in fixed memory, by their leading bits.
type histogram struct {
	counts [(64 - histogramBits) << histogramBits]uint32
}

func (h *histogram) add(delay time.Duration) {
	shift := max(bits.Len64(uint64(delay))-histogramBits-1, 0)
	h.counts[shift<<histogramBits+int(delay>>shift)]++
}

// quantile errs high: it is the top of the bucket.
func (h *histogram) quantile(fraction float64) time.Duration {
	total := 0.0
	for _, count := range h.counts {
		total += float64(count)
	}
	remaining := fraction * total
	for bucket, count := range h.counts {
		if remaining -= float64(count); remaining <= 0 {
			shift := max(bucket>>histogramBits-1, 0)
			return time.Duration(bucket-shift<<histogramBits+1)<<shift - 1
		}
	}
	return 0
}
