package fluid

import (
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/link"
)

// Traffic is of two kinds, since a signal drops one and marks the other.
const (
	incapable = iota
	capable
	kinds
)

// loadInterval is how often a link reports to a law that tunes itself.
const loadInterval = 100 * time.Millisecond

// A queue is one link: dq/dt = λ(1 − drops) − C, held between 0 and the buffer.
type queue struct {
	config   link.Config
	changes  []scenario.RateChange // still to come
	size     aqm.Value
	lineLoss float64
	packet   float64 // bytes
	capacity float64 // C
	buffer   float64
	end      time.Duration // of the run

	down    bool    // an outage; capacity stays as it was
	stalled float64 // packet-seconds waited in an outage by what is still queued

	law      aqm.Fluid
	adaptive aqm.Adaptive // nil unless the law tunes itself
	stream   aqm.Stream   // kept here so that passing it to the law allocates nothing
	load     aqm.Load

	length float64 // q
	flows  float64 // that cross this link now

	// The classes add to arriving. serve turns it into the shares that they read back.
	arriving    [kinds]float64
	admitted    [kinds]float64 // share of arrivals that joined the queue
	survives    [kinds]float64 // share that will also cross the line
	unsignalled float64        // share of arrivals neither marked nor lost
	served      float64        // share of the queue, with those arrivals, that left
	delay       float64        // q/C, and the rest of an outage
	wait        float64        // of what left

	totals queueTotals
}

func newQueue(s *scenario.Scenario, index int, plain bool) queue {
	settings := &s.Links[index]
	q := queue{
		config: s.LinkConfig(index), changes: settings.Changes, size: settings.Buffer,
		lineLoss: settings.Loss, packet: float64(s.Packet), end: s.Duration,
	}
	if plain {
		q.config.Params = plainParams(settings, q.config.LawLink())
	}
	q.law, _ = aqm.NewFluid(settings.Law, q.config.LawLink(), q.config.Params.WithoutMargin())
	q.adaptive, _ = q.law.(aqm.Adaptive)
	q.adoptRate()
	return q
}

func (q *queue) adoptRate() {
	path := q.config.LawLink()
	q.capacity, q.buffer = path.Capacity/q.packet, q.size.Bytes(path)/q.packet
}

func (q *queue) serve(t *tick) {
	for len(q.changes) > 0 && q.changes[0].At <= t.now {
		if q.down = q.changes[0].Rate == 0; !q.down {
			q.config.Rate = q.changes[0].Rate
			q.law.SetLink(q.config.LawLink())
			q.adoptRate()
		}
		q.changes = q.changes[1:]
	}
	arrived := q.arriving[incapable] + q.arriving[capable]
	service := q.capacity * t.dt
	if q.down {
		service = 0
	}
	// The law comes before the buffer, and so learns the whole load.
	q.stream = aqm.Stream{
		Now: t.now, Step: t.step, Bytes: arrived * q.packet,
		Capable: ratio(q.arriving[capable], arrived), Backlog: q.length * q.packet, Service: service * q.packet,
	}
	shares := q.law.Flow(&q.stream)
	passed := 1 - shares.Signal - shares.Drop

	offered := q.arriving[incapable]*passed + q.arriving[capable]*(1-shares.Drop)
	queued := offered
	if t.plain {
		queued = arrived // the paper's queue takes in even what its law drops
	}
	fits := 1.0
	if room := max(q.buffer+service-q.length, 0); room < queued {
		fits, queued = room/queued, room
	}
	joined, present := fits*offered, q.length+queued
	left := min(present, service)

	q.admitted = [kinds]float64{incapable: fits * passed, capable: fits * (1 - shares.Drop)}
	q.survives = [kinds]float64{q.admitted[incapable] * (1 - q.lineLoss), q.admitted[capable] * (1 - q.lineLoss)}
	q.unsignalled = q.survives[incapable]
	q.served = ratio(left, present)
	q.delay = (present - left) / q.capacity
	q.wait = q.delay + ratio(q.stalled, present)
	if q.stalled = flush(q.stalled * (1 - q.served)); q.down {
		q.stalled += present * t.dt
		q.delay += (q.outageEnds() - t.now).Seconds()
	}

	marked := q.arriving[capable] * fits * shares.Signal
	q.totals.add(q, t.dt, arrived, arrived-joined, marked, left)
	if q.adaptive != nil {
		q.report(t, arrived, arrived-joined+marked)
	}
	q.length, q.arriving = present-left, [kinds]float64{}
}

func (q *queue) outageEnds() time.Duration {
	for _, change := range q.changes {
		if change.Rate > 0 {
			return change.At
		}
	}
	return q.end
}

// report gives a self-tuning law the summary that package link would.
func (q *queue) report(t *tick, arrived, signalled float64) {
	load := &q.load
	load.Elapsed += t.step
	load.Bytes += arrived * q.packet
	load.Signalled += signalled * q.packet
	load.Backlog += arrived * q.packet * q.length * q.packet
	if load.Elapsed < loadInterval {
		return
	}
	if load.Bytes > 0 {
		load.Flows, load.Backlog = q.flows, load.Backlog/load.Bytes
		q.adaptive.Observe(*load)
	}
	*load = aqm.Load{}
}
