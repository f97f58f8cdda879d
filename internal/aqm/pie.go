package aqm

import (
	"math"
	"math/rand/v2"
	"time"
)

var (
	pieTarget = Param{
		Name: "target", Help: "queue to hold", Kind: QueueSize,
		Default: delayOrPackets(0.015, 3), DefaultText: "15ms and at least 3p",
	}
	pieInterval = durationParam("interval", "time between updates", 15*time.Millisecond)
	pieAlpha    = numberParam("alpha", "weight of the delay's distance from target, per second", 0.125, 1e-6, 1000)
	pieBeta     = numberParam("beta", "weight of the delay's growth, per second", 1.25, 0, 1000)
	pieBurst    = Param{
		Name: "max_burst", Help: "how long a burst passes unsignalled", Kind: Duration, Max: 10,
		Default: constant(0.15, Seconds), DefaultText: "150ms",
	}
	pieECNThreshold = numberParam("mark_ecnth", "probability from which ECN-capable packets are dropped too", 0.1, 0, 1)
)

var pieSpec = Spec{
	Name:    "pie",
	Summary: "PI on the delay, with gains that scale with the probability",
	Source:  "RFC 8033",
	Params:  []Param{pieTarget, pieInterval, pieAlpha, pieBeta, pieBurst, pieECNThreshold},
	Gauges:  []Gauge{probabilityGauge, {"burst_allowance_seconds", "Time for which PIE still lets a burst pass."}},
	New:     newPIE,
}

// Times are in seconds.
type pie struct {
	link   Link
	params Params
	coin   coin
	ticker ticker // T_UPDATE

	target       float64 // QDELAY_REF
	alpha, beta  float64
	maxBurst     float64
	ecnThreshold float64

	probability    float64 // drop_prob_
	oldDelay       float64 // qdelay_old_
	burstAllowance float64
}

func newPIE(link Link, params Params, random *rand.Rand) Law {
	c := &pie{
		params:       params,
		coin:         newCoin(random),
		ticker:       ticker{interval: params.duration(pieInterval, link)},
		alpha:        params.number(pieAlpha, link),
		beta:         params.number(pieBeta, link),
		maxBurst:     params.number(pieBurst, link),
		ecnThreshold: params.number(pieECNThreshold, link),
	}
	c.burstAllowance = c.maxBurst
	c.SetLink(link)
	return c
}

func (c *pie) SetLink(link Link) {
	c.link = link
	c.target = c.params.Get(pieTarget, link).Bytes(link) / link.Capacity
}

func (c *pie) Decide(p *Packet) Action {
	delay := p.Backlog / c.link.Capacity
	if intervals := c.ticker.due(p.Now); intervals > 0 {
		c.catchUp(delay, intervals)
	}
	shortQueue := c.oldDelay < c.target/2
	if c.probability == 0 && shortQueue && delay < c.target/2 {
		c.burstAllowance = c.maxBurst
	}
	if c.burstAllowance > 0 || shortQueue && c.probability < 0.2 || p.Backlog <= 2*c.link.Packet {
		return Pass
	}
	action := c.coin.toss(c.probability, p, &c.link)
	if action == Signal && c.probability > c.ecnThreshold {
		return Drop
	}
	return action
}

// catchUp runs the missed updates. They are not linear, so it takes some
// singly; over any more the queue was empty, and only the decay is applied.
func (c *pie) catchUp(delay, intervals float64) {
	const mostUpdates = 64
	for range int(min(intervals, mostUpdates)) {
		c.update(delay)
	}
	if intervals > mostUpdates {
		c.probability *= math.Pow(pieDecay, intervals-mostUpdates)
	}
}

const pieDecay = 0.98

func (c *pie) update(delay float64) {
	step := (c.alpha*(delay-c.target) + c.beta*(delay-c.oldDelay)) / pieDivisor(c.probability)
	if c.probability >= 0.1 {
		step = min(step, 0.02)
	}
	c.probability += step
	if delay == 0 && c.oldDelay == 0 {
		c.probability *= pieDecay
	}
	c.probability = clamp(c.probability, 0, 1)
	c.oldDelay = delay
	c.burstAllowance = max(c.burstAllowance-c.ticker.interval.Seconds(), 0)
}

// pieDivisor is the RFC's table, which follows √p in steps.
func pieDivisor(probability float64) float64 {
	divisor := 2048.0
	for _, limit := range [...]float64{1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1} {
		if probability < limit {
			return divisor
		}
		divisor /= 4
	}
	return 1
}

func (c *pie) Ceiling() float64 { return targetCeiling(c.target*c.link.packetRate(), c.link) }

func (c *pie) State(values []float64) []float64 {
	return append(values, c.probability, c.burstAllowance)
}
