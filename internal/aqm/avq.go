package aqm

import (
	"cmp"
	"math"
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
	// With less, one CUBIC flow on a 40 ms path leaves over a tenth of the line idle.
	avqLoneBuffer = 12 * time.Millisecond
	// A sawtooth draws fewer signals than this. BBR draws more, and would only fill a larger buffer.
	avqSawtoothSignals = 0.05
	// In this time a slow start ends, and its queue is drained.
	avqSettling = 2 * time.Second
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
		Default: defaultVirtualBuffer, DefaultText: "5ms and at least 6p, more for a few flows (lab: the buffer)",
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

	unsteady time.Duration // until the load counts as TCP's sawtooth
	farOff   bool          // the virtual capacity is far from where the load needs it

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
		unsteady:        avqSettling,
	}
	if !a.tuner.givenRTT {
		a.tuner.rtt, a.tuner.givenRTT = avqTypicalRTT, true
	}
	a.SetLink(link)
	return a
}

func (a *avq) SetLink(link Link) {
	if a.tuner.enabled && a.link.Capacity > 0 {
		// Left to α, the virtual capacity would take seconds to follow a rate that moves.
		a.virtualCapacity *= link.Capacity / a.link.Capacity
	}
	a.link = link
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
	a.virtualQueue, a.last = a.Queue(now), now
	return elapsed
}

// adapt is C̃ = max(min(C̃ + α·γ·C·Δt, C) − α·b, 0), where only admitted traffic counts.
func (a *avq) adapt(elapsed float64, p *Packet, action Action) {
	a.virtualCapacity = min(a.virtualCapacity+a.alpha*a.gamma*a.link.Capacity*elapsed, a.link.Capacity)
	if action == Pass || p.ECN.Capable() {
		a.virtualCapacity = max(a.virtualCapacity-a.alpha*p.Bytes, 0)
	}
}

func (a *avq) Queue(now time.Duration) float64 {
	return clamp(a.virtualQueue-a.virtualCapacity*(float64(now-a.last)*1e-9), 0, a.virtualQueue)
}

func (a *avq) Amend(bytes float64) {
	a.virtualCapacity = clamp(a.virtualCapacity-a.alpha*bytes, 0, a.link.Capacity)
}

func (a *avq) Observe(load Load) {
	a.tuner.observe(load, a.link, 0, a.buffer)
	// An indirect queue lags far behind the real one in a slow start, so a load that has just begun is not steady.
	starting := a.link.Indirect && load.Bytes < busyShare*a.link.Capacity*load.Elapsed.Seconds()
	if a.unsteady -= load.Elapsed; starting || load.Signalled > avqSawtoothSignals*load.Bytes {
		a.unsteady = avqSettling
	}
	// Signalled packets skip the virtual queue but not the real one, which stands when signals are far too few.
	a.farOff = load.Backlog > a.buffer || a.tuner.leak > 0 && a.virtualCapacity < underusedShare*a.link.Capacity
	a.retune()
}

func (a *avq) retune() {
	a.buffer = a.params.Get(avqBuffer, a.link).Bytes(a.link)
	if !a.tuner.enabled {
		return
	}
	if !a.params.has(avqBuffer) {
		// N flows cut their windows at different times, and so need 1/√N of the buffer that one does.
		a.buffer = max(a.buffer, a.loneBuffer().Seconds()*a.link.Capacity/math.Sqrt(a.tuner.flows))
	}
	if !a.params.has(avqAlpha) {
		// The first bound of Theorem 2.1, α < N/(γCd²). Many flows need many
		// signals, and can bear a virtual capacity that moves fast to find them.
		bound := a.tuner.flows / (a.gamma * a.link.packetRate() * a.tuner.rtt * a.tuner.rtt)
		a.alpha = clamp(bound, avqPaperAlpha, avqHighestAlpha)
		if a.farOff {
			a.alpha = avqHighestAlpha
		}
	}
}

// loneBuffer is what one flow needs for its sawtooth. As its window grows, an indirect queue runs ahead of the real one.
func (a *avq) loneBuffer() time.Duration {
	switch {
	case a.unsteady > 0:
		return 0
	case a.link.Indirect:
		return 2 * avqLoneBuffer
	default:
		return avqLoneBuffer
	}
}

func (a *avq) Ceiling() float64 { return a.buffer }

func (a *avq) State(values []float64) []float64 {
	return append(values, a.virtualCapacity, a.virtualQueue, a.alpha, a.tuner.flows)
}
