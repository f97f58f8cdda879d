package aqm

import (
	"cmp"
	"math/rand/v2"
	"time"

	"aqmd/internal/tune"
)

var vrcPaper = tune.VRC{Alpha: 0.0003, Beta: 3, Gamma: 5}

var (
	vrcAlpha    = gainParam("alpha", "probability for each packet a second above the virtual target rate", vrcPaper.Alpha, 1e-18, 1)
	vrcBeta     = gainParam("beta", "how fast the virtual target rate adapts, per second", vrcPaper.Beta, 1e-9, 1e6)
	vrcGamma    = gainParam("gamma", "how fast the queue is steered to its target, per second", vrcPaper.Gamma, 1e-9, 1e6)
	vrcInterval = durationParam("interval", "time over which the rate is measured, and between updates", 10*time.Millisecond)
)

var vrcSpec = Spec{
	Name:    "vrc",
	Summary: "Virtual rate control: a PID controller that acts on the arrival rate",
	Source:  "The virtual rate control paper",
	Params:  tunedParams(targetParam, vrcAlpha, vrcBeta, vrcGamma, vrcInterval),
	Gauges: tunedGauges(probabilityGauge,
		Gauge{"arrival_rate_bytes_per_second", "Rate admitted over the last interval."},
		alphaGauge, Gauge{"beta", "The law's gain beta."}, gammaGauge),
	New: newVRC,
}

// Rates are in full-sized packets a second.
type vrc struct {
	link   Link
	params Params
	coin   coin
	tuner  tuner
	ticker ticker

	gains  tune.VRC // α, β, γ, T
	target float64  // q_t, packets

	arrived     float64 // bytes admitted in this interval
	rate        float64 // r
	queue       float64 // q at the last update
	offset      float64 // Δr
	probability float64 // p
}

func newVRC(link Link, params Params, random *rand.Rand) Law {
	v := &vrc{params: params, coin: newCoin(random), tuner: newTuner(link, params, vrcAlpha, vrcBeta, vrcGamma)}
	v.ticker.interval = params.duration(vrcInterval, link)
	v.SetLink(link)
	return v
}

func (v *vrc) SetLink(link Link) {
	v.link = link
	v.target = v.params.packets(targetParam, link)
	v.retune()
}

func (v *vrc) Decide(p *Packet) Action {
	if intervals := v.ticker.due(p.Now); intervals > 0 {
		v.update(p.Backlog/v.link.Packet, intervals*v.gains.Interval)
	}
	action := v.coin.toss(v.probability, p, &v.link)
	// Were drops counted, r would exceed C at rest and the queue would settle below its target.
	if admitted(p, action) {
		v.arrived += p.Bytes
	}
	return action
}

// update is the paper's pseudo-code, over all the time since the last one.
func (v *vrc) update(queue, elapsed float64) {
	growth := (queue - v.queue) / elapsed
	v.rate, v.queue, v.arrived = v.arrived/v.link.Packet/elapsed, queue, 0
	capacity := v.link.packetRate()
	targetRate := capacity + v.gains.Gamma*(v.target-queue)

	// The paper takes r − C for the queue's growth. They differ whenever the link
	// idles, and with a few flows that lifts the mean queue above its target.
	integrated := v.rate
	if v.tuner.enabled {
		integrated = capacity + growth
		v.offset *= v.tuner.kept(elapsed)
	}
	// The paper leaves Δr unbounded. An idle link would then wind it so far
	// down that the next load filled the buffer before p left 0.
	lowest := -capacity
	if queue < 1 {
		lowest = min(v.offset, 0)
	}
	v.offset = clamp(v.offset+v.gains.Beta*elapsed*(integrated-targetRate), lowest, 1/v.gains.Alpha)

	virtualRate := targetRate - v.offset
	v.probability = clamp(v.gains.Alpha*(v.rate-virtualRate), 0, 1)
}

func (v *vrc) Observe(load Load) {
	v.tuner.observe(load, v.link, v.Ceiling(), v.coin.signalSize)
	v.retune()
}

func (v *vrc) retune() {
	old, design := v.gains, vrcPaper
	v.gains.Interval = v.ticker.interval.Seconds()
	if v.tuner.enabled {
		design = tune.DesignVRC(v.tuner.designPoint(v.link, v.gains.Interval), v.gains.Interval)
	}
	v.gains.Alpha = cmp.Or(v.params.number(vrcAlpha, v.link), design.Alpha)
	v.gains.Beta = cmp.Or(v.params.number(vrcBeta, v.link), design.Beta)
	v.gains.Gamma = cmp.Or(v.params.number(vrcGamma, v.link), design.Gamma)
	// Δr carries the standing probability α·Δr, which must outlast a change of α.
	v.offset *= old.Alpha / v.gains.Alpha
}

func (v *vrc) Ceiling() float64 { return targetCeiling(v.target, v.link) }

func (v *vrc) State(values []float64) []float64 {
	values = append(values, v.probability, v.rate*v.link.Packet, v.gains.Alpha, v.gains.Beta, v.gains.Gamma)
	return v.tuner.state(values, v.gains, v.link)
}

func (v *vrc) Design() tune.Design { return v.gains }
