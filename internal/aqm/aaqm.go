package aqm

import (
	"errors"
	"math/rand/v2"
	"time"
)

var (
	aaqmP1        = numberParam("p1", "step size while arrivals are fewer than departures", 0.7, 1e-6, 1)
	aaqmP2        = numberParam("p2", "step size while they are more", 1, 1e-6, 1)
	aaqmInterval  = durationParam("interval", "time over which arrivals and departures are counted", 10*time.Millisecond)
	aaqmBuffer    = sizeParam("buffer", "queue at which every packet is signalled", 1, 20*time.Millisecond, 10)
	aaqmThreshold = Param{
		Name: "threshold", Help: "queue above which packets are signalled", Kind: QueueSize, AllowZero: true,
		DefaultText: "95% of buffer",
	}
)

var aaqmSpec = Spec{
	Name:    "aaqm",
	Summary: "Adaptive AQM: matches arrivals to departures, with the queue near a threshold",
	Source:  "Rahmani and others, 2011, in our reading",
	Params:  []Param{aaqmP1, aaqmP2, aaqmInterval, aaqmThreshold, aaqmBuffer},
	Gauges:  []Gauge{probabilityGauge, {"load_ratio", "AAQM's arrivals over departures in the last interval."}},
	Check: func(link Link, params Params) error {
		if threshold, buffer := aaqmLimits(link, params); threshold >= buffer {
			return errors.New("threshold must be below buffer")
		}
		return nil
	},
	New: newAAQM,
}

func aaqmLimits(link Link, params Params) (threshold, buffer float64) {
	buffer = params.Get(aaqmBuffer, link).Bytes(link)
	if params.has(aaqmThreshold) {
		return params.Get(aaqmThreshold, link).Bytes(link), buffer
	}
	return 0.95 * buffer, buffer
}

// Queues and counts are in bytes.
type aaqm struct {
	link   Link
	params Params
	coin   coin
	ticker ticker // T

	fall, rise        float64 // P₁, P₂
	threshold, buffer float64 // th, Π

	arrived     float64 // A
	startQueue  float64 // when this interval began
	load        float64 // U
	adapted     float64 // P
	probability float64 // as applied to the last packet
}

func newAAQM(link Link, params Params, random *rand.Rand) Law {
	a := &aaqm{
		params: params,
		coin:   newCoin(random),
		ticker: ticker{interval: params.duration(aaqmInterval, link)},
		fall:   params.number(aaqmP1, link),
		rise:   params.number(aaqmP2, link),
	}
	a.SetLink(link)
	return a
}

func (a *aaqm) SetLink(link Link) {
	a.link = link
	a.threshold, a.buffer = aaqmLimits(link, a.params)
}

func (a *aaqm) Decide(p *Packet) Action {
	if intervals := a.ticker.due(p.Now); intervals > 0 {
		a.timer(p.Backlog, intervals)
	}
	switch {
	case p.Backlog <= a.threshold:
		// Since P₂ > P₁, noise in U alone lifts P. Applied here, it would leave the link half idle.
		a.probability = 0
	case p.Backlog < a.buffer:
		a.probability = max(a.adapted, (p.Backlog-a.threshold)/(a.buffer-a.threshold)) // equation 18
	default:
		a.probability = 1
	}
	action := a.coin.toss(a.probability, p, &a.link)
	if admitted(p, action) {
		a.arrived += p.Bytes
	}
	return action
}

// timer is the paper's timer event, with steps in proportion to U − 1.
// What arrived and is no longer queued has departed.
func (a *aaqm) timer(queue, intervals float64) {
	departed := a.startQueue + a.arrived - queue // B
	switch {
	case departed > 0:
		a.load = a.arrived / departed
	case a.arrived > 0:
		a.load = 1
	default:
		a.load = 0
	}
	step := a.rise
	if a.load < 1 {
		step = a.fall
	}
	a.adapted = clamp(a.adapted+step*(a.load-1), 0, 1)
	// Each further interval had no arrivals, so U = 0.
	a.adapted = max(a.adapted-(intervals-1)*a.fall, 0)
	a.arrived, a.startQueue = 0, queue
}

func (a *aaqm) Ceiling() float64 { return a.buffer }

func (a *aaqm) State(values []float64) []float64 { return append(values, a.probability, a.load) }
