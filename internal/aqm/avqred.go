package aqm

import (
	"errors"
	"math/rand/v2"
)

var (
	avqREDMin = Param{
		Name: "min", Help: "virtual queue at which signals begin", Kind: QueueSize, AllowZero: true,
		DefaultText: "half of max",
	}
	avqREDMax = Param{
		Name: "max", Help: "virtual queue at which the probability is pmax", Kind: QueueSize,
		DefaultText: "buffer",
	}
	avqREDPMax = numberParam("pmax", "probability at max", 0.1, 1e-12, 1)
)

var avqREDSpec = Spec{
	Name:    "avq-red",
	Summary: "AVQ with RED on its virtual queue, which spreads drops over the flows",
	Source:  "Kunniyur and Srikant, 2004",
	Params:  tunedParams(avqGamma, avqAlpha, avqBuffer, avqREDMin, avqREDMax, avqREDPMax),
	Gauges:  []Gauge{virtualCapacityGauge, virtualQueueGauge, alphaGauge, flowsGauge, probabilityGauge},
	Check: func(link Link, params Params) error {
		low, high := avqREDThresholds(link, params)
		if low >= high {
			return errMinNotBelowMax
		}
		if high > params.Get(avqBuffer, link).Bytes(link) {
			return errors.New("max must not exceed buffer")
		}
		return nil
	},

	AimsBelowRate: true,

	New: newAVQRED,
}

// avqREDThresholds returns min and max in bytes.
func avqREDThresholds(link Link, params Params) (low, high float64) {
	high = params.Get(avqBuffer, link).Bytes(link)
	if params.has(avqREDMax) {
		high = params.Get(avqREDMax, link).Bytes(link)
	}
	if params.has(avqREDMin) {
		return params.Get(avqREDMin, link).Bytes(link), high
	}
	return high / 2, high
}

type avqRED struct {
	*avq
	link Link
	coin coin

	min, max    float64 // bytes
	pmax        float64
	probability float64
}

func newAVQRED(link Link, params Params, random *rand.Rand) Law {
	a := &avqRED{avq: newAVQ(link, params), coin: newCoin(random), pmax: params.number(avqREDPMax, link)}
	a.SetLink(link)
	return a
}

func (a *avqRED) SetLink(link Link) {
	a.avq.SetLink(link)
	a.link = link
	a.min, a.max = avqREDThresholds(link, a.params)
}

func (a *avqRED) Decide(p *Packet) Action {
	elapsed := a.drain(p.Now)
	a.probability = a.profile(p.Bytes)
	action := a.coin.toss(a.probability, p, &a.link)
	if action == Pass {
		a.virtualQueue += p.Bytes
	}
	a.adapt(elapsed, p, action)
	return action
}

// profile is gentle RED's, on the virtual queue itself: that already averages the rate.
func (a *avqRED) profile(bytes float64) float64 {
	queue := a.virtualQueue
	switch {
	case queue > 0 && queue+bytes > a.buffer:
		return 1
	case queue <= a.min:
		return 0
	case queue < a.max:
		return a.pmax * (queue - a.min) / (a.max - a.min)
	default:
		return min(a.pmax+(1-a.pmax)*(queue-a.max)/a.max, 1)
	}
}

func (a *avqRED) State(values []float64) []float64 {
	return append(a.avq.State(values), a.probability)
}
