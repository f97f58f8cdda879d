package link

import (
	"math"
	"time"
)

// Behind the bottleneck a drop relieves the line only if its sender slows. This
// file deals with those that follow their delivery rate, and with those that do not slow at all.

// droppedLoad is the bytes of a dropped packet that count as load. Downstream it has used the line. But the dropped never
// fill more than a part of the link, or a flood that is faster than the rate would leave room for nothing at all.
func (l *Link) droppedLoad(p *passage) float64 {
	if !l.config.Downstream || l.config.plain() {
		return 0
	}
	l.shares.dropped.add(p.bytes)
	return p.bytes * min(droppedDownstream, mostDropped*l.control.link.Capacity/l.shares.dropped.recent)
}

// police holds a deaf download to its share with next to no burst, and reports whether p belongs to one.
// BBR sends at the best rate that it has lately got, so any slack is paid for with a queue at the provider's.
func (a *assigner) police(p *passage) (verdict Verdict, policed bool) {
	flow := p.flow
	if flow.prompt || !flow.draws(deaf) || !a.fast(flow) || !a.shares.alone(p) {
		return Accept, false
	}
	flow.policer.Rate = a.shares.share(p)*a.link.Capacity - droppedDownstream*flow.drawn
	if flow.policer.Rate <= 0 || flow.lasting-flow.drawn < nearShare*flow.policer.Rate {
		return Accept, false
	}
	if flow.policer.Drain(p.now) > max(2*a.link.Packet, flow.policer.Rate*time.Millisecond.Seconds()) {
		p.draw()
		flow.timeouts = doublings
		return Drop, true
	}
	flow.policer.Add(p.bytes, math.MaxFloat64)
	return Accept, true
}

// lose notes a drop, and whether the flow is sending faster than a TCP that heeds such losses could.
func (a *assigner) lose(p *passage) {
	flow := p.flow
	flow.lost += p.bytes * lastingWeight
	loss, packets := flow.lost/flow.lasting, flow.lasting/a.link.Packet
	if loss > shrugged && loss*packets*packets > heedingPackets*heedingPackets {
		flow.shrugsUntil = p.now + shrugMemory
	}
}

// rigidity finds out whether a download keeps its rate whatever it loses, as IPTV does.
type rigidity struct {
	losingSince time.Duration // hopeless of its packets; 0 if it is not
	keptRate    float64       // its rate then
	rigid       bool
}

// rigid reports whether p's flow has kept its rate through a second of heavy loss. Dropping more would
// only harm it, and while it stood as the largest, the flows that can slow would never be asked to.
func (a *assigner) rigid(p *passage) bool {
	flow := p.flow
	switch {
	case flow.rigid:
		flow.age(a.shares.now)
		flow.add(p.bytes)
		flow.rigid = flow.lasting < flow.keptRate/steadyRate
	case flow.drawn == 0 || !flow.draws(hopeless) || !a.fast(flow):
		flow.losingSince = 0
	case flow.losingSince == 0 || flow.lasting < steadyRate*flow.keptRate:
		flow.losingSince, flow.keptRate = p.now, flow.lasting
	case p.now-flow.losingSince > stuck && flow.timeouts > 0 && flow.lasting < roomyLoad*a.link.Capacity:
		// Its last packet was dropped: marks are no test, as TCP cannot go below its least window.
		flow.rigid, flow.losingSince, flow.keptRate = true, 0, flow.lasting
	}
	return flow.rigid
}
