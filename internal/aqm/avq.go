package aqm

import (
	"math/rand/v2"
	"time"
)

var (
	avqGamma = Param{
		Name: "gamma", Help: "utilisation to aim for", Min: 0.1, Max: 1,
		Default: constant(0.98, Plain), DefaultText: "0.98",
	}
	avqAlpha = Param{
		Name: "alpha", Help: "how fast the virtual capacity adapts, per second", Min: 0.001, Max: 100,
		Default: constant(0.5, Plain), DefaultText: "0.5",
	}
	avqBuffer = Param{
		Name: "buffer", Help: "size of the virtual queue", Kind: QueueSize,
		Default: defaultVirtualBuffer, DefaultText: "5ms and at least 6p (lab: the buffer)",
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
	Params:  []Param{avqGamma, avqAlpha, avqBuffer},
	Gauges:  []Gauge{virtualCapacityGauge, virtualQueueGauge},
	New:     func(link Link, params Params, _ *rand.Rand) Law { return newAVQ(link, params) },
}

type avq struct {
	params   Params
	gamma    float64 // γ
	alpha    float64 // α
	buffer   float64 // B, bytes
	capacity float64 // C, bytes a second

	virtualCapacity float64       // C̃
	virtualQueue    float64       // VQ
	last            time.Duration // s: the previous arrival
}

func newAVQ(link Link, params Params) *avq {
	a := &avq{
		params:          params,
		gamma:           params.Get(avqGamma, link).Number,
		alpha:           params.Get(avqAlpha, link).Number,
		virtualCapacity: link.Capacity,
	}
	a.SetLink(link)
	return a
}

func (a *avq) SetLink(link Link) {
	a.capacity = link.Capacity
	a.buffer = a.params.Get(avqBuffer, link).Bytes(link)
	a.virtualCapacity = min(a.virtualCapacity, a.capacity)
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
	a.virtualCapacity = min(a.virtualCapacity+a.alpha*a.gamma*a.capacity*elapsed, a.capacity)
	if action == Pass || p.ECN.Capable() {
		a.virtualCapacity = max(a.virtualCapacity-a.alpha*p.Bytes, 0)
	}
}

func (a *avq) Ceiling() float64 { return a.buffer }

func (a *avq) State(values []float64) []float64 {
	return append(values, a.virtualCapacity, a.virtualQueue)
}
