package aqm

import (
	"errors"
	"math/rand/v2"
	"time"

	"aqmd/internal/tune"
)

var piPaper = tune.PI{A: 1.822e-5, B: 1.816e-5}

var (
	piA        = gainParam("a", "weight of the queue's distance from target, per packet", piPaper.A, 1e-18, 1)
	piB        = gainParam("b", "weight of the previous distance, per packet", piPaper.B, 1e-18, 1)
	piInterval = durationParam("interval", "time between updates", 6250*time.Microsecond)
)

var piSpec = Spec{
	Name:    "pi",
	Summary: "Proportional-integral controller: holds the queue at a target",
	Source:  "Hollot, Misra, Towsley and Gong, 2001",
	Params:  tunedParams(targetParam, piA, piB, piInterval),
	Gauges: tunedGauges(probabilityGauge,
		Gauge{"error_weight", "PI's a: the weight of the current error, per packet."},
		Gauge{"previous_error_weight", "PI's b: the weight of the previous error, per packet."}),
	Check: func(link Link, params Params) error {
		if params.has(piA) && params.number(piB, link) > params.number(piA, link) {
			return errors.New("b must not exceed a: the probability would fall while the queue stays above its target")
		}
		return nil
	},
	New: newPI,
}

type pi struct {
	link   Link
	params Params
	coin   coin
	tuner  tuner
	ticker ticker

	gains  tune.PI // a, b
	target float64 // q_ref, packets

	probability float64 // p
	oldQueue    float64 // q_old
}

func newPI(link Link, params Params, random *rand.Rand) Law {
	c := &pi{params: params, coin: newCoin(random), tuner: newTuner(link, params, piA, piB)}
	c.ticker.interval = params.duration(piInterval, link)
	c.SetLink(link)
	return c
}

func (c *pi) SetLink(link Link) {
	c.link = link
	c.target = c.params.packets(targetParam, link)
	c.retune()
}

func (c *pi) Decide(p *Packet) Action {
	if intervals := c.ticker.due(p.Now); intervals > 0 {
		c.update(p.Backlog/c.link.Packet, intervals)
	}
	return c.coin.toss(c.probability, p, &c.link)
}

// update is equation 8, and then its repeats with an unchanged queue.
func (c *pi) update(queue, intervals float64) {
	a, b := c.gains.A, c.gains.B
	c.probability *= c.tuner.kept(intervals * c.gains.Interval)
	c.probability = clamp(c.probability+a*(queue-c.target)-b*(c.oldQueue-c.target), 0, 1)
	c.probability = clamp(c.probability+(intervals-1)*(a-b)*(queue-c.target), 0, 1)
	c.oldQueue = queue
}

func (c *pi) Observe(load Load) {
	c.tuner.observe(load, c.link, c.Ceiling(), c.coin.signalSize)
	c.retune()
}

// retune cannot make p jump, since the gains only scale its increments.
func (c *pi) retune() {
	c.gains = piPaper
	c.gains.Interval = c.ticker.interval.Seconds()
	if c.tuner.enabled {
		c.gains = tune.DesignPI(c.tuner.piPoint(c.link, c.gains.Interval), c.gains.Interval)
	}
	c.gains = c.gains.Keeping(c.params.number(piA, c.link), c.params.number(piB, c.link))
}

func (c *pi) Ceiling() float64 { return targetCeiling(c.target, c.link) }

func (c *pi) State(values []float64) []float64 {
	return c.tuner.state(append(values, c.probability, c.gains.A, c.gains.B), c.gains, c.link)
}

func (c *pi) Design() tune.Design { return c.gains }
