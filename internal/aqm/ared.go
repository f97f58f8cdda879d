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

	fengDecrease, fengIncrease = 3, 2 // their α and β
)

var (
	aredWeight = Param{
		Name: "weight", Help: redWeight.Help, Min: redWeight.Min, Max: redWeight.Max,
		DefaultText: "self-tuned (lab: an average over 1s)",
	}
	aredInterval = durationParam("interval", "time between changes of pmax", 500*time.Millisecond)
	aredFeng     = Param{
		Name: "feng", Help: "move pmax when the average crosses a threshold, as Feng and others did in 1999", Kind: Switch,
		Default: constant(0, Plain), DefaultText: "false",
	}
)

var aredSpec = Spec{
	Name:    "ared",
	Summary: "Adaptive RED: moves pmax until the average queue is near a target",
	Source:  "Floyd, Gummadi and Shenker, 2001",
	Params:  tunedParams(targetParam, aredWeight, aredInterval, aredFeng),
	Gauges:  redGauges,
	New:     newARED,
}

type ared struct {
	redQueue
	params     Params
	adaptation ticker

	feng bool
	side int // where the average last was: −1 below min, 1 above max, 0 between
}

func newARED(link Link, params Params, random *rand.Rand) Law {
	a := &ared{
		params:     params,
		feng:       params.number(aredFeng, link) != 0,
		adaptation: ticker{interval: params.duration(aredInterval, link)},
		redQueue: redQueue{
			coin: newCoin(random), tuner: newTuner(link, params, aredWeight),
			pmax: steady(aredFirstPMax), spread: true,
		},
	}
	a.gentle = !a.feng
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
	a.movePMax(p.Now)
	return action
}

func (a *ared) movePMax(now time.Duration) {
	if a.feng {
		a.adaptAtCrossings()
	} else if intervals := a.adaptation.due(now); intervals > 0 {
		a.adapt(intervals)
	}
}

// lowestPMax is the paper's 0.01. Fast links need less, and ns-2 allows them this.
func (a *ared) lowestPMax() float64 { return min(0.01, 10/a.link.packetRate()) }

// adaptAtCrossings is the self-configuring RED of Feng, Kandlur, Saha and Shin.
func (a *ared) adaptAtCrossings() {
	was := a.side
	a.side = int(oneIf(a.average > a.max) - oneIf(a.average < a.min))
	switch {
	case a.side == was:
	case a.side < 0:
		a.pmax = steady(max(a.pmax.to/fengDecrease, a.lowestPMax()))
	case a.side > 0:
		a.pmax = steady(min(a.pmax.to*fengIncrease, aredHighestPMax))
	}
}

// adapt steers the average into the middle fifth between the thresholds.
func (a *ared) adapt(intervals float64) {
	pmax, margin := a.pmax.to, 0.4*(a.max-a.min)
	switch {
	case a.average > a.max-margin:
		pmax = min(pmax+min(0.01, pmax/4), aredHighestPMax)
	case a.average < a.min+margin:
		pmax = max(pmax*math.Pow(aredDecrease, intervals), a.lowestPMax())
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
