package aqm

import (
	"cmp"
	"math/rand/v2"
	"time"
)

const bluePaperIncrement, bluePaperDecrement = 0.001, 0.0002

// The paper's steps are several times the whole probability that a few fast
// flows need. Self-tuned steps are shares of the probability, as PIE's are.
const blueRise, blueFall, blueSmallestScale = 0.04, 0.02, 1e-4

var (
	blueIncrement = gainParam("increment", "rise of the probability on an overflow", bluePaperIncrement, 1e-12, 1)
	blueDecrement = gainParam("decrement", "fall of the probability when the link is idle", bluePaperDecrement, 1e-12, 1)
	blueFreeze    = durationParam("freeze", "least time between two changes", 10*time.Millisecond)
	blueBuffer    = sizeParam("buffer", "queue beyond which a packet overflows and is signalled", 1, 20*time.Millisecond, 10)
	blueSelfTune  = Param{
		Name: selfTuneParam.Name, Help: "scale the steps that are not set with the probability", Kind: Switch,
		DefaultText: "true (lab: false)",
	}
)

var blueSpec = Spec{
	Name:    "blue",
	Summary: "Raises the probability on overflow and lowers it when the link is idle",
	Source:  "Feng, Kandlur, Saha and Shin, 2002, with the AAQM paper's settings",
	Params:  []Param{blueIncrement, blueDecrement, blueFreeze, blueBuffer, blueSelfTune},
	Gauges:  []Gauge{probabilityGauge, {"increment", "BLUE's next step up."}, {"decrement", "BLUE's next step down."}},
	New:     newBlue,
}

type blue struct {
	link   Link
	params Params
	coin   coin

	increment float64 // δ₁ as given, or 0
	decrement float64 // δ₂ as given, or 0
	scaled    bool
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
		scaled:    selfTunes(link, params),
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
		_, decrement := b.steps()
		times := max((now-b.lastArrival)/b.freeze, 1)
		b.probability = max(b.probability-float64(times)*decrement, 0)
		b.lastUpdate = now
	}
}

func (b *blue) Overflow(now time.Duration) {
	if now-b.lastUpdate >= b.freeze {
		increment, _ := b.steps()
		b.probability = min(b.probability+increment, 1)
		b.lastUpdate = now
	}
}

func (b *blue) steps() (increment, decrement float64) {
	increment, decrement = bluePaperIncrement, bluePaperDecrement
	if b.scaled {
		scale := max(b.probability, blueSmallestScale)
		increment, decrement = blueRise*scale, blueFall*scale
	}
	return cmp.Or(b.increment, increment), cmp.Or(b.decrement, decrement)
}

func (b *blue) Ceiling() float64 { return b.buffer }

func (b *blue) State(values []float64) []float64 {
	increment, decrement := b.steps()
	return append(values, b.probability, increment, decrement)
}
