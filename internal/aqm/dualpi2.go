package aqm

import (
	"math/rand/v2"
	"time"
)

// ShallowThreshold is the backlog in bytes above which L4S packets are marked:
// 1 ms, but two packets on a link so slow that fewer would mark every packet.
func ShallowThreshold(link Link) float64 { return dualStep.Default(link).Bytes(link) }

var (
	dualTarget = Param{
		Name: "target", Help: "delay of the classic queue", Kind: QueueSize,
		Default: delayOrPackets(0.015, 2), DefaultText: "15ms and at least 2p",
	}
	dualStep = Param{
		Name: "step", Help: "delay above which every L4S packet is marked", Kind: QueueSize,
		Default: delayOrPackets(0.001, 2), DefaultText: "1ms and at least 2p",
	}
	dualAlpha = Param{
		Name: "alpha", Help: "integral gain, per second of delay", Min: 0.001, Max: 100,
		Default: constant(0.16, Plain), DefaultText: "0.16",
	}
	dualBeta = Param{
		Name: "beta", Help: "proportional gain, per second of delay", Min: 0, Max: 1000,
		Default: constant(3.2, Plain), DefaultText: "3.2",
	}
	dualInterval = Param{
		Name: "interval", Help: "time between updates", Kind: Duration, Min: 0.0001, Max: 1,
		Default: constant(0.016, Seconds), DefaultText: "16ms",
	}
	dualCoupling = Param{
		Name: "coupling", Help: "L4S marks for each unit of base probability", Min: 1, Max: 16,
		Default: constant(2, Plain), DefaultText: "2",
	}
)

var dualPI2Spec = Spec{
	Name:    "dualpi2",
	Summary: "Coupled classic and L4S queues; holds packets, so it needs shape mode",
	Source:  "RFC 9332, appendix A",
	Params:  []Param{dualTarget, dualStep, dualAlpha, dualBeta, dualInterval, dualCoupling},
	Gauges: []Gauge{
		probabilityGauge,
		{"l4s_probability", "Probability that the classic queue imposes on L4S packets."},
	},
	AtDeparture: true,
	DualQueue:   true,
	New:         newDualPI2,
}

type dualPI2 struct {
	params       Params
	target, step float64 // seconds
	alpha, beta  float64 // α, β
	coupling     float64 // k
	ticker       ticker
	twoPackets   float64 // bytes
	ceiling      float64 // bytes

	base     float64 // p'
	previous float64 // prevq, seconds
	random   *rand.Rand
}

func newDualPI2(link Link, params Params, random *rand.Rand) Law {
	d := &dualPI2{
		params:   params,
		alpha:    params.Get(dualAlpha, link).Number,
		beta:     params.Get(dualBeta, link).Number,
		coupling: params.Get(dualCoupling, link).Number,
		ticker:   ticker{interval: params.duration(dualInterval, link)},
		random:   random,
	}
	d.SetLink(link)
	return d
}

func (d *dualPI2) SetLink(link Link) {
	d.target = d.params.Get(dualTarget, link).Bytes(link) / link.Capacity
	d.step = d.params.Get(dualStep, link).Bytes(link) / link.Capacity
	d.twoPackets = 2 * link.Packet
	d.ceiling = 4 * d.target * link.Capacity
}

func (d *dualPI2) Decide(p *Packet) Action {
	d.update(p.Now, max(p.Delay, p.ClassicDelay).Seconds())
	classic, coupled := d.base*d.base, d.coupling*d.base // p_C, p_CL

	// Past full L4S marking, ECN has stopped working: both queues drop alike.
	overloaded := coupled >= 1
	if (overloaded || !p.ECN.L4S()) && p.Backlog >= d.twoPackets && d.random.Float64() < classic {
		if overloaded {
			return Drop
		}
		return Signal
	}
	if p.ECN.L4S() && (p.Delay.Seconds() > d.step || d.random.Float64() < coupled) {
		return Signal
	}
	return Pass
}

// update is p' += α(curq − target) + β(curq − prevq), once an interval. Intervals
// in which no packet left found the queues empty.
func (d *dualPI2) update(now time.Duration, delay float64) {
	intervals := d.ticker.due(now)
	if intervals == 0 {
		return
	}
	if idle := intervals - 1 - delay/d.ticker.interval.Seconds(); idle > 0 {
		d.base = max(d.base-d.alpha*d.target*idle-d.beta*d.previous, 0)
		d.previous = 0
	}
	d.base = min(max(d.base+d.alpha*(delay-d.target)+d.beta*(delay-d.previous), 0), 1)
	d.previous = delay
}

func (d *dualPI2) Ceiling() float64 { return d.ceiling }

func (d *dualPI2) State(values []float64) []float64 {
	return append(values, d.base*d.base, min(d.coupling*d.base, 1))
}
