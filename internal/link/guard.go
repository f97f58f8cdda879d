package link

import (
	"math/rand/v2"
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/ratemeter"
)

// guardMargin puts the guard's threshold just above the law's working range.
const guardMargin = 1.2

// The backlog at which a flow that heeds signals is dropped, in thresholds. The
// room above 1 lets a slow start overshoot for the round trip that a mark needs.
var guardSteps = [...]float64{above: 3, below: 4, sparse: 10}

// A flow earns a strike for each period that it spends above its share while the
// queue is above the law's range, and works them off otherwise.
const (
	strike        = 4
	deafStrikes   = 20 * strike // longer than a round trip: by now it would have slowed
	mostStrikes   = 2 * deafStrikes
	calmForgiving = 1 // slow, since the queue may be calm only thanks to the guard
)

const (
	// While deaf flows hold the queue up, the law signals without pause. Others
	// then get one signal in this time, and can answer it before the next.
	signalSpacing = 150 * time.Millisecond

	// Downstream, the loss rate of deaf flows grows by 1 for this many seconds of
	// excess, up to mostLoss. BBR yields below that; a flood cannot be helped from here.
	lossRamp = 0.12
	mostLoss = 0.25
)

// A guard drops where signals do not bring the queue down: BBR, which ignores
// marks, or a flood that claims ECN.
type guard struct {
	enabled, downstream bool
	random              *rand.Rand

	ceiling   float64 // top of the law's working range, bytes
	threshold float64 // bytes
	busyUntil time.Duration

	// Downstream, a dropped packet has already used the bottleneck, whose queue
	// empties only if less is offered. This is the backlog with drops counted in.
	offered ratemeter.Bucket
}

func (g *guard) place(link aqm.Link, ceiling float64) {
	g.ceiling = ceiling
	g.threshold = guardMargin * max(ceiling, 2*link.Packet)
	g.offered.Rate = link.Capacity
}

func (a *account) deaf() bool { return a.strikes >= deafStrikes }

// drops reports whether a packet of flow is to be dropped.
func (g *guard) drops(now time.Duration, bytes, backlog float64, flow *account, standing standing) bool {
	if !g.enabled {
		return false
	}
	loss := 0.0
	if g.downstream {
		ramp := lossRamp * g.offered.Rate
		loss = (g.offered.Drain(now) - g.threshold) / ramp
		g.offered.Add(bytes, g.threshold+mostLoss*ramp)
	}
	if standing == above {
		flow.offeredAbove = true
		if flow.deaf() && g.random.Float64() >= min(g.admits(flow, backlog), 1-loss) {
			g.busyUntil = now + signalSpacing
			return true
		}
	}
	return backlog > guardSteps[standing]*g.threshold
}

// admits is the fraction of a deaf flow's packets to let in: what cuts the flow
// to its share when the backlog is at the threshold, and none a little above it.
// Dropping whatever finds the queue full would favour whoever sends the most.
func (g *guard) admits(flow *account, backlog float64) float64 {
	const span = 0.25 // of the threshold
	return flow.entitled() * (1 + (1-backlog/g.threshold)/span)
}

// busy reports whether a deaf flow was dropped just now.
func (g *guard) busy(now time.Duration) bool { return now < g.busyUntil }

// spares reports whether flow is still answering its last signal, in an overload not of its making.
func (g *guard) spares(now time.Duration, flow *account) bool {
	return g.busy(now) && !flow.deaf() && now-flow.signalled < signalSpacing
}

// review settles the strikes for a period whose backlog peaked at peak, and for
// the idle ones that followed it.
func (g *guard) review(now time.Duration, peak float64, idlePeriods int64, flows []*account) {
	if !g.enabled {
		return
	}
	overloaded := max(peak, g.offered.Drain(now)) > (g.ceiling+g.threshold)/2
	forgiven := int16(min(idlePeriods*strike, mostStrikes)) //nolint:gosec // bounded
	for _, flow := range flows {
		switch {
		case !overloaded:
			flow.strikes = max(flow.strikes-calmForgiving, 0)
		case flow.offeredAbove:
			flow.strikes = min(flow.strikes+strike, mostStrikes)
		default:
			flow.strikes = max(flow.strikes-strike, 0)
		}
		flow.strikes = max(flow.strikes-forgiven, 0)
		flow.offeredAbove = false
	}
}
