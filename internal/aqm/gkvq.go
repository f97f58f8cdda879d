package aqm

import (
	"math/rand/v2"
	"time"
)

var (
	gkvqTheta = numberParam("theta", "the virtual queue's share of the capacity and of the buffer", 0.9, 0.1, 1)
	// A deeper queue takes several round trips to empty, and senders slow down in each.
	gkvqBuffer = sizeParam("buffer", "the buffer that theta scales", 1, 8*time.Millisecond, 6)
)

var gkvqSpec = Spec{
	Name:    "gkvq",
	Summary: "Fixed virtual queue: after an overflow, marks every packet until it empties",
	Source:  "Gibbens and Kelly, 1999, as the AVQ paper states it",
	Params:  []Param{gkvqTheta, gkvqBuffer},
	Gauges:  []Gauge{virtualCapacityGauge, virtualQueueGauge, signallingGauge},

	AimsBelowRate: true,

	New: func(link Link, params Params, _ *rand.Rand) Law {
		g := &gkvq{params: params}
		g.SetLink(link)
		return g
	},
}

type gkvq struct {
	params          Params
	buffer          float64 // B, bytes
	virtualBuffer   float64 // θB
	virtualCapacity float64 // θC

	virtualQueue float64
	marking      bool
	last         time.Duration
}

func (g *gkvq) SetLink(link Link) {
	theta := g.params.number(gkvqTheta, link)
	g.buffer = g.params.Get(gkvqBuffer, link).Bytes(link)
	g.virtualBuffer, g.virtualCapacity = theta*g.buffer, theta*link.Capacity
	g.virtualQueue = min(g.virtualQueue, g.virtualBuffer)
}

func (g *gkvq) Decide(p *Packet) Action {
	g.virtualQueue, g.last = g.Queue(p.Now), p.Now
	if g.virtualQueue == 0 {
		g.marking = false
	} else if g.virtualQueue+p.Bytes > g.virtualBuffer {
		g.marking = true
		return Signal
	}
	g.virtualQueue += p.Bytes
	// Dropping everything until the queue empties would stall the senders, so
	// a packet without ECN is lost only when it overflows the queue itself.
	if g.marking && p.ECN.Capable() {
		return Signal
	}
	return Pass
}

// MarksQueue is true from an overflow until the virtual queue has drained.
func (g *gkvq) MarksQueue(now time.Duration) bool {
	return g.marking && g.Queue(now) > 0
}

func (g *gkvq) Queue(now time.Duration) float64 {
	return max(g.virtualQueue-g.virtualCapacity*(now-g.last).Seconds(), 0)
}

// Amend has nothing to do, as the virtual capacity is fixed.
func (g *gkvq) Amend(float64) {}

func (g *gkvq) Ceiling() float64 { return g.buffer }

func (g *gkvq) State(values []float64) []float64 {
	return append(values, g.virtualCapacity, g.virtualQueue, oneIf(g.marking))
}
