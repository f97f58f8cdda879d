package link

import (
	"math"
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
// queue is above the law's range, and works them off by yielding or as the queue calms.
const (
	strike        = 4
	deafStrikes   = 20 * strike // longer than a round trip: by now it would have slowed
	mostStrikes   = 2 * deafStrikes
	yielded       = 1.15 // its share is this many times its rate; equal deaf flows hover nearer
	pressing      = 1.02 // it offers this many times what it is let send
	calmForgiving = 1    // slow, since the queue may be calm only thanks to the guard
)

// While deaf flows hold the queue up, the law signals without pause. Others
// then get one signal in this time, and can answer it before the next.
const signalSpacing = 150 * time.Millisecond

// Deaf flows are held to their share of this much of the capacity. BBR sends a
// little more than gets through, and downstream all of that uses the bottleneck.
// A law that works on a standing queue must be left one, or the guard would take its place.
const (
	policedOverQueue  = 1.25
	policedUpstream   = 1
	policedDownstream = 0.96
)

// A guard drops where signals do not bring the queue down: BBR, which ignores
// marks, or a flood that claims ECN.
type guard struct {
	enabled, downstream bool
	policed             float64 // fraction of the capacity; 0 where the shaper holds flows to their shares

	ceiling   float64 // top of the law's working range, bytes
	threshold float64 // bytes
	packet    float64 // bytes
	busyUntil time.Duration

	// Downstream, a dropped packet has already used the bottleneck, whose queue
	// empties only if less is offered. This is the backlog with drops counted in.
	offered ratemeter.Bucket
}

func newGuard(config *Config) guard {
	g := guard{enabled: !config.NoGuard, downstream: config.Downstream}
	switch {
	case config.Downstream:
		g.policed = policedDownstream
	case config.Mode == Shape:
	case config.Law.AimsBelowRate:
		g.policed = policedUpstream
	default:
		g.policed = policedOverQueue
	}
	return g
}

func (g *guard) place(link aqm.Link, ceiling float64) {
	g.ceiling, g.packet = ceiling, link.Packet
	g.threshold = guardMargin * max(ceiling, 2*link.Packet)
	g.offered.Rate = link.Capacity
}

func (a *account) deaf() bool { return a.strikes >= deafStrikes }

// drops reports whether a packet of flow is to be dropped.
func (g *guard) drops(now time.Duration, bytes, backlog float64, flow *account, standing standing) bool {
	if !g.enabled {
		return false
	}
	if g.downstream {
		g.offered.Drain(now)
		g.offered.Add(bytes, 1.5*g.threshold)
	}
	if standing == above {
		flow.offeredAbove = true
	}
	if flow.deaf() && (standing == above && backlog > g.threshold || g.polices(now, bytes, flow)) {
		g.busyUntil = now + signalSpacing
		return true
	}
	return backlog > guardSteps[standing]*g.threshold
}

// polices holds a flow to its share with next to no burst. Dropping from a common
// queue would favour whoever sends the most, and reward each of BBR's probes.
func (g *guard) polices(now time.Duration, bytes float64, flow *account) bool {
	const burstPackets, burstSeconds = 2, 0.001
	policer := &flow.policer
	if policer.Rate == 0 {
		return false
	}
	if policer.Drain(now) > max(burstPackets*g.packet, burstSeconds*policer.Rate) {
		return true
	}
	policer.Add(bytes, math.MaxFloat64)
	return false
}

// busy reports whether a deaf flow was dropped just now.
func (g *guard) busy(now time.Duration) bool { return now < g.busyUntil }

// spares reports whether flow is still answering its last signal, in an overload not of its making.
func (g *guard) spares(now time.Duration, flow *account) bool {
	return g.busy(now) && !flow.deaf() && now-flow.signalled < signalSpacing
}

// review settles the strikes for a period whose backlog peaked at peak, and for
// the idle ones that followed it. It gives each deaf flow its rate.
func (g *guard) review(now time.Duration, peak float64, idlePeriods int64, shares *shares) {
	if !g.enabled {
		return
	}
	overloaded := max(peak, g.offered.Drain(now)) > (g.ceiling+g.threshold)/2
	forgiven := int16(min(idlePeriods*strike, mostStrikes)) //nolint:gosec // bounded
	for _, flow := range shares.judged() {
		change := -forgiven
		switch {
		case flow.deaf() && flow.policer.Rate > 0 && flow.usage > pressing*flow.policer.Rate*shares.window:
			change += strike // the queue is calm only because the flow is held back
		case !overloaded:
			change -= calmForgiving
		case flow.offeredAbove:
			change += strike
		case flow.entitled() > yielded:
			change -= strike
		}
		flow.strikes = min(max(flow.strikes+change, 0), mostStrikes)
		flow.offeredAbove = false
		if flow.deaf() {
			flow.policer.Rate = g.policedRate(shares.portion(flow))
		}
	}
}

// policedRate is 0 for a share so small that TCP's least window exceeds it. Such
// a flow looks deaf without being so, and policing would cost it every other packet.
func (g *guard) policedRate(portion float64) float64 {
	const leastPacketsPerSecond = 150
	if rate := g.policed * g.offered.Rate * portion; rate >= leastPacketsPerSecond*g.packet {
		return rate
	}
	return 0
}
