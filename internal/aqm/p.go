package aqm

import (
	"cmp"
	"math/rand/v2"
	"time"

	"aqmd/internal/tune"
)

const pPaperGain = 5.8624e-5

var (
	pGain = gainParam("gain", "probability for each packet above min", pPaperGain, 1e-18, 1)
	pMin  = allowZero(sizeParam("min", "queue below which nothing is signalled", 0.125, 5*time.Millisecond, 3))
)

func allowZero(param Param) Param {
	param.AllowZero = true
	return param
}

var pSpec = Spec{
	Name:    "p",
	Summary: "Proportional controller on the instantaneous queue",
	Source:  "Hollot, Misra, Towsley and Gong, 2001",
	Params:  tunedParams(pGain, pMin),
	Gauges:  tunedGauges(probabilityGauge, Gauge{"gain", "Probability for each packet above the minimum queue."}),
	New:     newProportional,
}

type proportional struct {
	link   Link
	params Params
	coin   coin
	tuner  tuner

	gain glide
	min  float64 // packets

	probability float64
	now         time.Duration
}

func newProportional(link Link, params Params, random *rand.Rand) Law {
	c := &proportional{params: params, coin: newCoin(random), tuner: newTuner(link, params, pGain)}
	c.SetLink(link)
	c.gain = steady(c.wantedGain())
	return c
}

func (c *proportional) SetLink(link Link) {
	c.link = link
	c.min = c.params.packets(pMin, link)
}

func (c *proportional) Decide(p *Packet) Action {
	c.now = p.Now
	c.probability = clamp(c.gain.at(p.Now)*(p.Backlog/c.link.Packet-c.min), 0, 1)
	return c.coin.toss(c.probability, p, &c.link)
}

func (c *proportional) wantedGain() float64 {
	if c.tuner.enabled {
		return tune.DesignP(c.tuner.designPoint(c.link, 0)).Gain
	}
	return cmp.Or(c.params.number(pGain, c.link), pPaperGain)
}

func (c *proportional) Observe(load Load) {
	c.tuner.observe(load, c.link, c.Ceiling(), c.coin.signalSize)
	c.gain.moveTo(c.wantedGain(), c.now)
}

// Ceiling allows for the rule's standing queue, which is up to a quarter of the
// round-trip time above min: 25 ms on a 100 ms path.
func (c *proportional) Ceiling() float64 {
	return c.min*c.link.Packet + delayOrPackets(0.025, 10)(c.link).Bytes(c.link)
}

func (c *proportional) State(values []float64) []float64 {
	return c.tuner.state(append(values, c.probability, c.gain.at(c.now)), c.Design(), c.link)
}

func (c *proportional) Design() tune.Design { return tune.P{Gain: c.gain.at(c.now)} }
