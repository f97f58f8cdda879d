package packetsim

import (
	"fmt"
	"math"
	"slices"
	"time"

	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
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
	delivered, lost                    float64
	goodBytes, waited                  float64
	pairs, variation                   float64 // packets that followed another of their flow, and how much their delays differed
	started, completed, completionTime float64
	turnedAway, renoTimeouts           float64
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
	r := &recorder{sim: sim, result: sim.result}
	r.previous.take(sim)

	sim.timers.add(sim.scenario.Warmup, r.endWarmup)
	var sample func()
	sample = func() {
		r.addPoint()
		sim.timers.add(sim.now+r.result.Step, sample)
	}
	sim.timers.add(r.result.Step, sample)
	return r
}

func (r *recorder) endWarmup() {
	r.warm.take(r.sim)
	for _, p := range r.sim.ports {
		p.delays = result.Histogram{}
	}
	for _, c := range r.sim.classes {
		if c.delays = (result.Histogram{}); c.completions != nil {
			*c.completions = result.Histogram{}
		}
		for _, f := range c.longFlows {
			f.goodBytes = 0
		}
	}
}

func (r *recorder) addPoint() {
	elapsed := r.sim.now - r.previous.at
	for i, p := range r.sim.ports {
		p.totals.changeQueue(r.sim.now, 0)
		now, before, series := &p.totals, &r.previous.ports[i], &r.result.Links[i]
		series.Queue[r.point] = (now.queueArea - before.queueArea) / float64(elapsed)
		series.Probability[r.point] = result.Share(now.marks+now.drops-before.marks-before.drops, now.arrivals-before.arrivals)
		series.Throughput[r.point] = 8 * (now.bytes - before.bytes) / elapsed.Seconds()
		if departures := now.departures - before.departures; departures > 0 {
			series.Delay[r.point] = (now.waited - before.waited) / departures / float64(time.Second)
		}
		series.RecordState(r.point, p.lawState())
	}
	for i, c := range r.sim.classes {
		r.result.Classes[i].Throughput[r.point] = 8 * (c.totals.goodBytes - r.previous.classes[i].goodBytes) / elapsed.Seconds()
	}
	r.point++
	r.previous.take(r.sim)
}

func (r *recorder) finish() *result.Result {
	r.addPoint()
	for i := range r.sim.ports {
		r.summariseLink(i)
	}
	rates := make([]result.Rates, len(r.sim.classes))
	for i, c := range r.sim.classes {
		r.summariseClass(i)
		for _, f := range c.longFlows {
			rates[i].Add(1, f.goodBytes)
		}
		r.result.Classes[i].Fairness = rates[i].Jain()
	}
	r.result.SetLinkFairness(rates)
	return r.result
}

func (r *recorder) summariseLink(index int) {
	p, figures := r.sim.ports[index], &r.result.Links[index]
	end, warm := &p.totals, &r.warm.ports[index]
	elapsed, arrivals := float64(r.sim.now-r.warm.at), end.arrivals-warm.arrivals

	figures.QueueMean = (end.queueArea - warm.queueArea) / elapsed
	figures.QueueSD = math.Sqrt(max((end.squareArea-warm.squareArea)/elapsed-figures.QueueMean*figures.QueueMean, 0))
	figures.Utilization = result.Share(8*(end.bytes-warm.bytes), p.settings.Capacity(r.warm.at, r.sim.now))
	figures.Loss = result.Share(end.drops+end.corrupted-warm.drops-warm.corrupted, arrivals)
	figures.Marked = result.Share(end.marks-warm.marks, arrivals)
	figures.SetDelays(p.delays.Quantiles(result.Fractions...))
	if p.capped {
		figures.Settings.Buffer = fmt.Sprint(min(link.MaxHeld, link.MaxHeldBytes/r.sim.scenario.Packet), "p")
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
		figures.Delays = c.delays.Quantiles(result.Fractions...)
		figures.DelayP99 = figures.Delays.Percentile(99)
	}
	if pairs := end.pairs - warm.pairs; pairs > 0 {
		figures.Jitter = new((end.variation - warm.variation) / pairs / float64(time.Second))
	}
	if c.completions != nil {
		// A transfer from the warm-up may still finish. A frame that lost a packet never will.
		earlier := warm.completed
		if c.settings.Kind == scenario.UDP {
			earlier = min(warm.started, end.started-end.completed+warm.completed)
		}
		r.result.SetTransfers(index, result.Transfers{
			Started: int64(end.started - earlier), Finished: int64(end.completed - warm.completed),
			Seconds: (end.completionTime - warm.completionTime) / float64(time.Second), Times: c.completions,
		})
	}
	if c.settings.Kind == scenario.Long && end.renoTimeouts > warm.renoTimeouts && !slices.ContainsFunc(c.settings.Path, r.isBusy) {
		r.result.Notes = append(r.result.Notes, "the link is underused, and Reno waited for its timer: like ns-2's, it has no SACK. "+
			"For Linux's Reno, set sack = true and delayed_ack = true")
	}
	if end.turnedAway > 0 {
		r.result.Notes = append(r.result.Notes, fmt.Sprintf(
			"%.0f transfers of %q never began, because %d were already open", end.turnedAway, figures.Name, maxOpenTransfers))
	}
}

func (r *recorder) isBusy(link int) bool { return r.result.Links[link].Utilization > 0.9 }
