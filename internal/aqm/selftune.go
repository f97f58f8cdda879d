package aqm

import (
	"math"
	"time"

	"aqmd/internal/tune"
)

var (
	selfTuneParam = Param{
		Name: "selftune", Help: "move the gains that are not set with the load", Kind: Switch,
		DefaultText: "true (lab: only if flows or rtt is set)",
	}
	flowsParam = Param{
		Name: "flows", Help: "number of flows to tune for", Min: 1, Max: 1e7, DefaultText: "estimated",
	}
	rttParam = Param{
		Name: "rtt", Help: "round-trip time to tune for, queueing included", Kind: Duration, Min: 100e-6, Max: 10,
		DefaultText: "estimated",
	}
)

// tunedParams adds the settings of self-tuning to a law's own.
func tunedParams(own ...Param) []Param { return append(own, selfTuneParam, flowsParam, rttParam) }

// tunedGauges adds the values that tuner.state appends to a law's own.
func tunedGauges(own ...Gauge) []Gauge {
	return append(own,
		Gauge{"estimated_flows", "Number of flows that the law is tuned for."},
		Gauge{"estimated_rtt_seconds", "Round-trip time that the law is tuned for."},
		Gauge{"phase_margin_degrees", "Phase margin of the law's gains at the estimated load; negative when unstable."},
	)
}

const (
	// firstRTT errs on the short side. Gains that are too high show in the
	// signals within a few round trips; gains that are too low take minutes to.
	firstRTT    = 0.03
	shortestRTT = 0.005
	longestRTT  = 0.5

	rttMemorySeconds = 1.5
	rttMemorySignals = 10
	flowsFallSeconds = 0.3
	// While the queue is above the law's range, the estimate of R falls by e in this time.
	laggingSeconds = 1.0
	// The rules assume that TCP's pole is well below the queue's, which needs W ≫ 2.
	smallestWindow = 5
)

// A tuner estimates the operating point, in fixed memory, for a law's design rule.
type tuner struct {
	enabled              bool
	givenFlows, givenRTT bool
	flows                float64 // N
	rtt                  float64 // R
	probability          float64 // the law's, at the last report
}

func newTuner(link Link, params Params) tuner {
	t := tuner{flows: 1, rtt: firstRTT, givenFlows: params.has(flowsParam), givenRTT: params.has(rttParam)}
	if t.givenFlows {
		t.flows = params.number(flowsParam, link)
	}
	if t.givenRTT {
		t.rtt = params.number(rttParam, link)
	}
	t.enabled = link.Buffer == 0 || t.givenFlows || t.givenRTT
	if params.has(selfTuneParam) {
		t.enabled = params.number(selfTuneParam, link) != 0
	}
	return t
}

// A lawState is what the tuner needs to know of the law.
type lawState struct {
	probability float64
	ceiling     float64 // bytes
	signalSize  float64 // see coin
}

func (t *tuner) observe(load Load, link Link, law lawState) {
	elapsed := load.Elapsed.Seconds()
	if elapsed <= 0 {
		return
	}
	t.probability = law.probability
	if !t.givenFlows {
		// New flows fill the queue at once, so the count rises at once.
		counted := max(load.Flows, 1)
		t.flows = max(counted, counted+(t.flows-counted)*math.Exp(-elapsed/flowsFallSeconds))
	}
	if !t.givenRTT {
		t.rtt = clamp(t.nextRTT(load, link, law), shortestRTT, longestRTT)
	}
}

// nextRTT uses p = 2/W² and W = Rλ/N: N flows that send λ packets a second
// draw 2N²/(R²λ) signals a second. Those counted therefore give R.
func (t *tuner) nextRTT(load Load, link Link, law lawState) float64 {
	elapsed := load.Elapsed.Seconds()
	if load.Backlog > law.ceiling {
		// Signals are few because the law lags, not because the path is long.
		return t.rtt * math.Exp(-elapsed/laggingSeconds)
	}
	if law.probability == 0 && load.Signalled == 0 {
		return t.rtt // something other than the law limits the flows
	}
	signals := load.Signalled / (link.Packet * law.signalSize)
	square := t.rtt * t.rtt
	demand := 2 * t.flows * t.flows / link.packetRate()
	memory := max(rttMemorySignals, rttMemorySeconds*demand/square)
	return math.Sqrt((memory*square + demand*elapsed) / (memory + signals))
}

// estimate is the operating point as observed or given.
func (t *tuner) estimate(link Link) tune.Point {
	return tune.Point{Capacity: link.packetRate(), Flows: t.flows, RTT: t.rtt}
}

// designPoint is the estimate, moved to where the rules give useful gains.
func (t *tuner) designPoint(link Link) tune.Point {
	point := t.estimate(link)
	if t.givenFlows {
		return point
	}
	point.Flows = min(point.Flows, point.RTT*point.Capacity/smallestWindow)
	return point
}

// integratorPoint is designPoint for a law that remembers its probability.
// When flows leave, that probability holds the windows far below RC/N, and
// gains made for RC/N would take minutes to bring it down.
func (t *tuner) integratorPoint(link Link) tune.Point {
	point := t.designPoint(link)
	if !t.givenFlows && t.probability > 0 {
		window := max(math.Sqrt(2/t.probability), smallestWindow)
		point.Flows = max(point.Flows, point.RTT*point.Capacity/window)
	}
	return point
}

// state appends the gauges that tunedGauges adds.
func (t *tuner) state(values []float64, design tune.Design, link Link) []float64 {
	return append(values, t.flows, t.rtt, design.Loop(t.estimate(link)).Margins().Phase)
}

// glideTime is about the time between two reports of the load.
const glideTime = 100 * time.Millisecond

// A glide is a gain that moves to each new value gradually. A law without
// memory needs one, as a step in its gain would be a step in its probability.
type glide struct {
	from, to float64
	start    time.Duration
}

func steady(value float64) glide { return glide{from: value, to: value} }

func (g *glide) at(now time.Duration) float64 {
	if now-g.start >= glideTime {
		return g.to
	}
	return g.from + (g.to-g.from)*float64(now-g.start)*(1/float64(glideTime))
}

func (g *glide) moveTo(value float64, now time.Duration) { *g = glide{g.at(now), value, now} }
