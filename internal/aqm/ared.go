package aqm

import (
	"cmp"
	"math"
	"math/rand/v2"
	"time"

	"aqmd/internal/tune"
)

const (
	aredFirstPMax   = 0.1
	aredHighestPMax = 0.5
	aredDecrease    = 0.9 // β
)

var (
	aredWeight = Param{
		Name: "weight", Help: redWeight.Help, Min: redWeight.Min, Max: redWeight.Max,
		DefaultText: "self-tuned (lab: an average over 1s)",
	}
	aredInterval = durationParam("interval", "time between changes of pmax", 500*time.Millisecond)
)

var aredSpec = Spec{
	Name:    "ared",
	Summary: "Adaptive RED: moves pmax until the average queue is near a target",
	Source:  "Floyd, Gummadi and Shenker, 2001",
	Params:  tunedParams(targetParam, aredWeight, aredInterval),
	Gauges:  redGauges,
	New:     newARED,
}

type ared struct {
	redQueue
	params     Params
	adaptation ticker
}

func newARED(link Link, params Params, random *rand.Rand) Law {
	a := &ared{
		params:     params,
		adaptation: ticker{interval: params.duration(aredInterval, link)},
		redQueue: redQueue{
			coin: newCoin(random), tuner: newTuner(link, params, aredWeight),
			pmax: steady(aredFirstPMax), gentle: true, spread: true,
		},
	}
	a.SetLink(link)
	return a
}

// SetLink puts the target midway between the thresholds, with max = 3·min.
func (a *ared) SetLink(link Link) {
	a.link = link
	target := a.params.packets(targetParam, link)
	a.min, a.max = target/2, 3*target/2
	a.retune()
}

func (a *ared) Decide(p *Packet) Action {
	action := a.redQueue.Decide(p)
	if intervals := a.adaptation.due(p.Now); intervals > 0 {
		a.adapt(intervals)
	}
	return action
}

// adapt steers the average into the middle fifth between the thresholds.
func (a *ared) adapt(intervals float64) {
	pmax, margin := a.pmax.to, 0.4*(a.max-a.min)
	// The paper stops at 0.01. Fast links need less, and ns-2 allows them this.
	lowest := min(0.01, 10/a.link.packetRate())
	switch {
	case a.average > a.max-margin:
		pmax = min(pmax+min(0.01, pmax/4), aredHighestPMax)
	case a.average < a.min+margin:
		pmax = max(pmax*math.Pow(aredDecrease, intervals), lowest)
	}
	a.pmax = steady(pmax)
}

func (a *ared) Observe(load Load) {
	a.observe(load)
	a.retune()
}

func (a *ared) retune() {
	weight := tune.AverageWeight(1, a.sampling()) // 1 − e^(−1/C)
	if a.tuner.enabled {
		weight = a.tunedWeight()
	}
	a.setWeight(cmp.Or(a.params.number(aredWeight, a.link), weight))
}
