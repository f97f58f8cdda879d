package aqm

import (
	"cmp"
	"math/rand/v2"
	"time"
)

const (
	avqPaperAlpha = 0.15
	// Above this, one slow start drains the virtual capacity for seconds.
	avqHighestAlpha = 3
	// AVQ signals in bursts, whose count says nothing of the round-trip time, so
	// unless the user states one it tunes for a typical path on the internet.
	avqTypicalRTT = 0.06
	// A load that stays above γC for this long is not the peak of a sawtooth.
	avqPatience = 500 * time.Millisecond
)

var (
	avqGamma = Param{
		Name: "gamma", Help: "utilisation to aim for", Min: 0.1, Max: 1,
		Default: constant(0.98, Plain), DefaultText: "0.98",
	}
	avqAlpha = Param{
		Name: "alpha", Help: "how fast the virtual capacity adapts, per second", Min: 0.001, Max: 100,
		DefaultText: "self-tuned from 0.15 to 3 (lab: 0.15)",
	}
	avqBuffer = Param{
		Name: "buffer", Help: "size of the virtual queue", Kind: QueueSize,
		Default: defaultVirtualBuffer, DefaultText: "5ms and at least 6p, more for bursts on an underused link (lab: the buffer)",
	}

	virtualCapacityGauge = Gauge{"virtual_capacity_bytes_per_second", "Rate at which the virtual queue drains."}
	virtualQueueGauge    = Gauge{"virtual_queue_bytes", "Backlog of the virtual queue."}
)

// The paper gives the virtual queue the size of the real one.
func defaultVirtualBuffer(link Link) Value {
	if link.Buffer > 0 {
		return Value{link.Buffer, Bytes}
	}
	return delayOrPackets(0.005, 6)(link)
}

var avqSpec = Spec{
	Name:    "avq",
	Summary: "Adaptive virtual queue: signals when a slower copy of the queue overflows",
	Source:  "Kunniyur and Srikant, 2004",
	Params:  tunedParams(avqGamma, avqAlpha, avqBuffer),
	Gauges:  []Gauge{virtualCapacityGauge, virtualQueueGauge, alphaGauge, flowsGauge},

	AimsBelowRate: true,

	New: func(link Link, params Params, _ *rand.Rand) Law { return newAVQ(link, params) },
}

type avq struct {
	link   Link
	params Params
	tuner  tuner
	gamma  float64 // γ
	alpha  float64 // α
	buffer float64 // B, bytes

	plainBuffer float64 // B without room for bursts
	bursts      burstRoom
	standing    bool          // the real queue is not emptying
	overfull    time.Duration // for which the load has stayed above γC

	virtualCapacity float64       // C̃
	virtualQueue    float64       // VQ
	last            time.Duration // s: the previous arrival
}

func newAVQ(link Link, params Params) *avq {
	a := &avq{
		params:          params,
		tuner:           newTuner(link, params, avqAlpha, avqBuffer),
		gamma:           params.Get(avqGamma, link).Number,
		alpha:           cmp.Or(params.number(avqAlpha, link), avqPaperAlpha),
		virtualCapacity: link.Capacity,
	}
	if !a.tuner.givenRTT {
		a.tuner.rtt, a.tuner.givenRTT = avqTypicalRTT, true
	}
	a.SetLink(link)
	return a
}

func (a *avq) SetLink(link Link) {
	a.link = link
	a.plainBuffer = a.params.Get(avqBuffer, link).Bytes(link)
	a.retune()
	a.virtualCapacity = min(a.virtualCapacity, a.link.Capacity)
	a.virtualQueue = min(a.virtualQueue, a.buffer)
}

func (a *avq) Decide(p *Packet) Action {
	elapsed := a.drain(p.Now)
	action := Pass
	// An empty queue takes any packet: one larger than B could otherwise never pass.
	if a.virtualQueue+p.Bytes > a.buffer && a.virtualQueue > 0 {
		action = Signal
	} else {
		a.virtualQueue += p.Bytes
	}
	a.adapt(elapsed, p, action)
	return action
}

// drain is VQ = max(VQ − C̃·Δt, 0). It returns Δt in seconds.
func (a *avq) drain(now time.Duration) float64 {
	elapsed := float64(now-a.last) * 1e-9
	a.last = now
	a.virtualQueue = max(a.virtualQueue-a.virtualCapacity*elapsed, 0)
	return elapsed
}

// adapt is C̃ = max(min(C̃ + α·γ·C·Δt, C) − α·b, 0), where only admitted traffic counts.
func (a *avq) adapt(elapsed float64, p *Packet, action Action) {
	a.virtualCapacity = min(a.virtualCapacity+a.alpha*a.gamma*a.link.Capacity*elapsed, a.link.Capacity)
	if action == Pass || p.ECN.Capable() {
		a.virtualCapacity = max(a.virtualCapacity-a.alpha*p.Bytes, 0)
	}
}

func (a *avq) Observe(load Load) {
	a.tuner.observe(load, a.link, 0, a.buffer)
	if a.overfull += load.Elapsed; load.Bytes < a.gamma*a.link.Capacity*load.Elapsed.Seconds() {
		a.overfull = 0
	}
	a.standing = load.Backlog > 0.75*a.buffer || load.Backlog > 0.25*a.buffer && a.overfull > avqPatience
	if a.tuner.enabled && !a.params.has(avqBuffer) {
		a.bursts.observe(load, a.gamma*a.link.Capacity)
	}
	a.retune()
}

// retune follows the first bound of Theorem 2.1, α < N/(γCd²). Many flows need
// many signals, and can bear a virtual capacity that moves fast to find them.
func (a *avq) retune() {
	a.buffer = a.plainBuffer * (1 + a.bursts.granted)
	if a.tuner.enabled && !a.params.has(avqAlpha) {
		bound := a.tuner.flows / (a.gamma * a.link.packetRate() * a.tuner.rtt * a.tuner.rtt)
		a.alpha = clamp(bound, avqPaperAlpha, avqHighestAlpha)
		if a.standing {
			// Marked packets skip the virtual queue but not the real one. That stands
			// when marks are far too few, as they are at first on a very short path.
			a.alpha = avqHighestAlpha
		}
	}
}

func (a *avq) Ceiling() float64 { return a.buffer }

func (a *avq) State(values []float64) []float64 {
	return append(values, a.virtualCapacity, a.virtualQueue, a.alpha, a.tuner.flows)
}
