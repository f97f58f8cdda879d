package aqm

import (
	"cmp"
	"math"
	"math/rand/v2"
	"time"

	"aqmd/internal/tune"
)

// remNS2 holds ns-2's gains; the AVQ paper states none.
var remNS2 = tune.REM{Gamma: 0.001, Alpha: 0.1}

// remMaxExponent bounds μ·ln φ. There p is 0.9999, and a higher price would
// only take longer to come down.
const remMaxExponent = 9.21

var (
	remGamma    = gainParam("gamma", "change of price for each packet of mismatch", remNS2.Gamma, 1e-18, 1e6)
	remAlpha    = gainParam("alpha", "weight of the queue's distance from target against its growth", remNS2.Alpha, 1e-12, 1)
	remPhi      = numberParam("phi", "base of the probability, 1 − phi^−price", 1.001, 1.000001, 1000)
	remInterval = durationParam("interval", "time between updates", 2*time.Millisecond)

	gammaGauge = Gauge{"gamma", "The law's gain gamma."}
	alphaGauge = Gauge{"alpha", "The law's gain alpha."}
)

var remSpec = Spec{
	Name:    "rem",
	Summary: "Random exponential marking: a price that matches the rate and holds a target",
	Source:  "Athuraliya, Li, Low and Yin, 2001, as the AVQ paper states it",
	Params:  tunedParams(targetParam, remGamma, remAlpha, remPhi, remInterval),
	Gauges:  tunedGauges(probabilityGauge, Gauge{"price", "REM's measure of congestion."}, gammaGauge, alphaGauge),
	New:     newREM,
}

type rem struct {
	link   Link
	params Params
	coin   coin
	tuner  tuner
	ticker ticker

	gains  tune.REM // γ, α, φ
	logPhi float64
	target float64 // qref, packets

	price       float64 // μ
	probability float64 // p
	oldQueue    float64 // q[k]
}

func newREM(link Link, params Params, random *rand.Rand) Law {
	r := &rem{params: params, coin: newCoin(random), tuner: newTuner(link, params, remGamma, remAlpha)}
	r.ticker.interval = params.duration(remInterval, link)
	r.gains = tune.REM{Phi: params.number(remPhi, link), Interval: r.ticker.interval.Seconds()}
	r.logPhi = math.Log(r.gains.Phi)
	r.SetLink(link)
	return r
}

func (r *rem) SetLink(link Link) {
	r.link = link
	r.target = r.params.packets(targetParam, link)
	r.retune()
}

func (r *rem) Decide(p *Packet) Action {
	if intervals := r.ticker.due(p.Now); intervals > 0 {
		r.update(p.Backlog/r.link.Packet, intervals)
	}
	return r.coin.toss(r.probability, p, &r.link)
}

// update is μ = max(0, μ + γ(q − (1−α)q_old − α·qref)), and then its repeats with an unchanged queue.
func (r *rem) update(queue, intervals float64) {
	gamma, alpha := r.gains.Gamma, r.gains.Alpha
	r.price *= r.tuner.kept(intervals * r.gains.Interval)
	r.price = max(0, r.price+gamma*(queue-(1-alpha)*r.oldQueue-alpha*r.target))
	r.price = clamp(r.price+(intervals-1)*gamma*alpha*(queue-r.target), 0, remMaxExponent/r.logPhi)
	r.probability = -math.Expm1(-r.price * r.logPhi)
	r.oldQueue = queue
}

func (r *rem) Observe(load Load) {
	r.tuner.observe(load, r.link, r.Ceiling(), r.coin.signalSize)
	r.retune()
}

// retune leaves φ alone, so the price keeps its meaning and p does not jump.
func (r *rem) retune() {
	design := remNS2
	if r.tuner.enabled {
		design = tune.DesignREM(r.tuner.piPoint(r.link, r.gains.Interval), r.gains.Phi, r.gains.Interval)
	}
	r.gains.Gamma = cmp.Or(r.params.number(remGamma, r.link), design.Gamma)
	r.gains.Alpha = cmp.Or(r.params.number(remAlpha, r.link), design.Alpha)
}

func (r *rem) Ceiling() float64 { return targetCeiling(r.target, r.link) }

func (r *rem) State(values []float64) []float64 {
	values = append(values, r.probability, r.price, r.gains.Gamma, r.gains.Alpha)
	return r.tuner.state(values, r.gains, r.link)
}

func (r *rem) Design() tune.Design { return r.gains }
