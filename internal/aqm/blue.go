package aqm

import (
	"math/rand/v2"
	"time"
)

var (
	blueIncrement = numberParam("increment", "rise of the probability on an overflow", 0.001, 1e-12, 1)
	blueDecrement = numberParam("decrement", "fall of the probability when the link is idle", 0.0002, 1e-12, 1)
	blueFreeze    = durationParam("freeze", "least time between two changes", 10*time.Millisecond)
	blueBuffer    = sizeParam("buffer", "queue beyond which a packet overflows and is signalled", 1, 20*time.Millisecond, 10)
)

var blueSpec = Spec{
	Name:    "blue",
	Summary: "Raises the probability on overflow and lowers it when the link is idle",
	Source:  "Feng, Kandlur, Saha and Shin, 2002, with the AAQM paper's settings",
	Params:  []Param{blueIncrement, blueDecrement, blueFreeze, blueBuffer},
	Gauges:  []Gauge{probabilityGauge},
	New:     newBlue,
}

type blue struct {
	link   Link
	params Params
	coin   coin

	increment float64       // δ₁
	decrement float64       // δ₂
	freeze    time.Duration // freeze_time
	buffer    float64       // bytes

	probability float64 // p_m
	lastUpdate  time.Duration
	lastArrival time.Duration
}

func newBlue(link Link, params Params, random *rand.Rand) Law {
	b := &blue{
		params:    params,
		coin:      newCoin(random),
		increment: params.number(blueIncrement, link),
		decrement: params.number(blueDecrement, link),
		freeze:    params.duration(blueFreeze, link),
	}
	b.lastUpdate = -b.freeze
	b.SetLink(link)
	return b
}

func (b *blue) SetLink(link Link) {
	b.link = link
	b.buffer = b.params.Get(blueBuffer, link).Bytes(link)
}

func (b *blue) Decide(p *Packet) Action {
	if p.Backlog == 0 {
		b.idle(p.Now)
	}
	b.lastArrival = p.Now
	if overflows(p, b.buffer) {
		b.Overflow(p.Now)
		return Signal
	}
	return b.coin.toss(b.probability, p, &b.link)
}

// idle lowers p_m, once for each freeze_time that the link has been silent.
func (b *blue) idle(now time.Duration) {
	if now-b.lastUpdate >= b.freeze {
		steps := max((now-b.lastArrival)/b.freeze, 1)
		b.probability = max(b.probability-float64(steps)*b.decrement, 0)
		b.lastUpdate = now
	}
}

func (b *blue) Overflow(now time.Duration) {
	if now-b.lastUpdate >= b.freeze {
		b.probability = min(b.probability+b.increment, 1)
		b.lastUpdate = now
	}
}

func (b *blue) Ceiling() float64 { return b.buffer }

func (b *blue) State(values []float64) []float64 { return append(values, b.probability) }
