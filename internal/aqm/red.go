package aqm

import (
	"cmp"
	"errors"
	"math"
	"math/rand/v2"
	"time"

	"aqmd/internal/tune"
)

// ns-2's classic settings.
const (
	redPaperPMax   = 0.1
	redPaperWeight = 0.002
)

var (
	redMin = Param{
		Name: "min", Help: "average queue at which signals begin", Kind: QueueSize, AllowZero: true,
		DefaultText: "max/3, or " + redStandardMin.DefaultText,
	}
	redMax = Param{
		Name: "max", Help: "average queue at which the probability is pmax", Kind: QueueSize,
		DefaultText: "six times min (lab: three times)",
	}
	redPMax   = gainParam("pmax", "probability at max", redPaperPMax, 1e-12, 1)
	redWeight = gainParam("weight", "weight of each sample in the average", redPaperWeight, 1e-15, 1)
	redGentle = Param{
		Name: "gentle", Help: "rise from pmax to 1 between max and twice max, not at once", Kind: Switch,
		Default: constant(1, Plain), DefaultText: "true",
	}
	redSpread = Param{
		Name: "spread", Help: "space signals evenly, as Floyd and Jacobson do, which about doubles their rate", Kind: Switch,
		Default: constant(1, Plain), DefaultText: "true",
	}
	redInterval = Param{
		Name: "interval", Help: "time between samples of the queue", Kind: Duration, Min: 1e-6, Max: 10,
		DefaultText: "each packet",
	}

	redStandardMin = sizeParam("min", "", 0.25, 5*time.Millisecond, 3)

	redGauges = tunedGauges(probabilityGauge,
		Gauge{"average_queue_bytes", "RED's moving average of the queue."},
		Gauge{"pmax", "RED's probability at its upper threshold."},
		Gauge{"weight", "Weight of each sample in RED's average."})
)

var redSpec = Spec{
	Name:    "red",
	Summary: "Random early detection: a probability that rises with the average queue",
	Source:  "Floyd and Jacobson, 1993; Misra, Gong and Towsley, 2000",
	Params:  tunedParams(redMin, redMax, redPMax, redWeight, redGentle, redSpread, redInterval),
	Gauges:  redGauges,
	Check: func(link Link, params Params) error {
		if low, high := REDThresholds(link, params); low >= high {
			return errMinNotBelowMax
		}
		return nil
	},
	New: newRED,
}

var errMinNotBelowMax = errors.New("min must be below max")

// REDThresholds returns red's min and max in packets. Either follows from the other.
func REDThresholds(link Link, params Params) (low, high float64) {
	low = params.packets(redStandardMin, link)
	if !params.has(redMax) {
		if link.Buffer > 0 {
			return low, 3 * low
		}
		// A stable slope needs this much room on a 100 ms path.
		return low, 6 * low
	}
	high = params.packets(redMax, link)
	if !params.has(redMin) {
		low = high / 3
	}
	return low, high
}

// redQueue is what red and ared share. Queues are in packets.
type redQueue struct {
	link   Link
	coin   coin
	tuner  tuner
	ticker ticker // its interval is 0 when every packet is a sample

	min, max       float64 // min_th, max_th
	pmax           glide   // max_p
	weight         float64 // w_q
	logKept        float64 // ln(1 − w_q)
	gentle, spread bool
	tunedSlope     bool

	average     float64 // avg
	base        float64 // p_b
	count       float64 // packets since the last signal
	now         time.Duration
	lastBacklog float64 // bytes, as the previous packet left it
}

func (r *redQueue) Decide(p *Packet) Action {
	size := segments(p, &r.link)
	r.sample(p, size)
	r.base = r.profile()
	// As in ns-2: a signal to a queue that is all but empty would only idle the link.
	if r.base == 0 || p.Backlog <= r.link.Packet {
		r.count = 0
		return Pass
	}
	r.count += size
	probability := r.base
	if r.spread {
		// p_a = p_b/(1 − count·p_b)
		probability = 1
		if left := 1 - r.count*r.base; left > r.base {
			probability = r.base / left
		}
	}
	action := r.coin.toss(probability, p, &r.link)
	if action == Signal {
		r.count = 0
	}
	return action
}

// sample is avg = (1 − w_q)·avg + w_q·q, once for each segment or interval.
func (r *redQueue) sample(p *Packet, samples float64) {
	switch {
	case r.ticker.interval > 0:
		samples = r.ticker.due(p.Now)
	case p.Backlog == 0:
		// An idle link counts as the packets that it could have sent.
		samples += max((p.Now-r.now).Seconds()*r.link.Capacity-r.lastBacklog, 0) / r.link.Packet
	}
	r.now, r.lastBacklog = p.Now, p.Backlog+p.Bytes

	switch queue := p.Backlog / r.link.Packet; samples {
	case 0:
	case 1:
		r.average += r.weight * (queue - r.average)
	default:
		r.average = queue + (r.average-queue)*math.Exp(samples*r.logKept)
	}
}

func (r *redQueue) setWeight(weight float64) { r.weight, r.logKept = weight, math.Log1p(-weight) }

// profile is p_b as a function of the average.
func (r *redQueue) profile() float64 {
	switch {
	case r.average <= r.min:
		return 0
	case r.average < r.max:
		return r.pmax.at(r.now) / (r.max - r.min) * (r.average - r.min)
	case r.gentle && r.average < 2*r.max:
		pmax := r.pmax.at(r.now)
		return pmax + (1-pmax)/r.max*(r.average-r.max)
	default:
		return 1
	}
}

// probability is the fraction signalled. Spread gaps are uniform from 1 to 1/p_b − 1.
func (r *redQueue) probability() float64 {
	if r.spread {
		return min(2*r.base, 1)
	}
	return r.base
}

// slopePerPMax is the slope of probability against the average, for a pmax of 1.
func (r *redQueue) slopePerPMax() float64 {
	if r.spread {
		return 2 / (r.max - r.min)
	}
	return 1 / (r.max - r.min)
}

// sampling is δ, the seconds between two samples of a busy queue.
func (r *redQueue) sampling() float64 {
	if r.ticker.interval > 0 {
		return r.ticker.interval.Seconds()
	}
	return 1 / r.link.packetRate()
}

func (r *redQueue) observe(load Load) {
	r.tuner.observe(load, r.link, r.Ceiling(), r.coin.signalSize)
}

func (r *redQueue) tunedWeight() float64 {
	return tune.AverageWeight(tune.DesignFastRED(r.tuner.designPoint(r.link, r.sampling())).Pole, r.sampling())
}

// Ceiling leaves out the gentle region when self-tuning keeps the average below it.
func (r *redQueue) Ceiling() float64 {
	if r.gentle && !r.tunedSlope {
		return 2 * r.max * r.link.Packet
	}
	return r.max * r.link.Packet
}

func (r *redQueue) State(values []float64) []float64 {
	values = append(values, r.probability(), r.average*r.link.Packet, r.pmax.at(r.now), r.weight)
	return r.tuner.state(values, r.Design(), r.link)
}

func (r *redQueue) Design() tune.Design {
	return tune.RED{Slope: r.pmax.at(r.now) * r.slopePerPMax(), Pole: tune.AveragePole(r.weight, r.sampling())}
}

type red struct {
	redQueue
	params Params
}

func newRED(link Link, params Params, random *rand.Rand) Law {
	r := &red{params: params, redQueue: redQueue{
		coin:   newCoin(random),
		tuner:  newTuner(link, params, redPMax, redWeight),
		ticker: ticker{interval: params.duration(redInterval, link)},
		gentle: params.number(redGentle, link) != 0,
		spread: params.number(redSpread, link) != 0,
	}}
	r.tunedSlope = r.tuner.enabled && !params.has(redPMax)
	r.SetLink(link)
	r.pmax = steady(r.pmax.to)
	return r
}

func (r *red) SetLink(link Link) {
	r.link = link
	r.min, r.max = REDThresholds(link, r.params)
	// Thresholds in different units can cross when the rate changes.
	r.min = min(r.min, 0.99*r.max)
	r.retune()
}

func (r *red) Observe(load Load) {
	r.observe(load)
	r.retune()
}

func (r *red) retune() {
	pmax, weight := redPaperPMax, redPaperWeight
	if r.tuner.enabled {
		pmax = min(tune.DesignFastRED(r.tuner.designPoint(r.link, r.sampling())).Slope/r.slopePerPMax(), 1)
		weight = r.tunedWeight()
	}
	r.pmax.moveTo(cmp.Or(r.params.number(redPMax, r.link), pmax), r.now)
	r.setWeight(cmp.Or(r.params.number(redWeight, r.link), weight))
}
