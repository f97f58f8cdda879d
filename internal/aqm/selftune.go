package aqm

import (
	"maps"
	"math"
	"slices"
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

// noMarginParam is no law's own, so no user can set it.
var noMarginParam = Param{Name: "no margin"}

// WithoutMargin makes a law leave its phase margin at 0, for a caller that reads
// its state thousands of times: finding the margin costs as much as 200 packets.
func (p Params) WithoutMargin() Params {
	all := Params{noMarginParam.Name: {}}
	maps.Copy(all, p)
	return all
}

// tunedParams adds the settings of self-tuning to a law's own.
func tunedParams(own ...Param) []Param { return append(own, selfTuneParam, flowsParam, rttParam) }

var flowsGauge = Gauge{"estimated_flows", "Number of flows that the law is tuned for."}

// tunedGauges adds the values that tuner.state appends to a law's own.
func tunedGauges(own ...Gauge) []Gauge {
	return append(own,
		flowsGauge,
		Gauge{"estimated_rtt_seconds", "Round-trip time that the law is tuned for."},
		Gauge{"phase_margin_degrees", "Phase margin of the law's gains at the estimated load; negative when unstable."},
	)
}

const (
	// firstRTT errs on the short side. Gains that are too high show in the
	// signals within a few round trips; gains that are too low take minutes to.
	firstRTT    = 0.05
	shortestRTT = 0.005
	longestRTT  = 0.5

	rttMemorySeconds = 1.5
	rttMemorySignals = 10
	flowsFallSeconds = 0.3
	// After this many seconds above the law's range, R falls by e in each further such time.
	overloadPatience = 1.0
	// Below this share of the capacity, the flows are not probing the link's limit.
	busyShare = 0.5
	// Below this share, which is under CUBIC's deepest cut, the probability is too high.
	underusedShare = 0.7
	leakRoundTrips = 3
	// The rules assume that TCP's pole is well below the queue's, which needs W ≫ 2.
	// Below this, timeouts also double the loop's gain for flows without ECN.
	smallestWindow = 6
	largeWindow    = 16
)

// A tuner estimates the operating point, in fixed memory, for a law's design rule.
type tuner struct {
	enabled, noMargin    bool
	givenFlows, givenRTT bool
	flows                float64 // N
	rtt                  float64 // R
	overloaded           float64 // seconds for which the queue has been above the law's range
	unconfirmed          float64 // signals expected since the last was counted
	leak                 float64 // per second; see kept
}

// newTuner is disabled when the user has set all of the law's gains.
func newTuner(link Link, params Params, gains ...Param) tuner {
	t := tuner{flows: 1, rtt: firstRTT, givenFlows: params.has(flowsParam), givenRTT: params.has(rttParam)}
	t.noMargin = params.has(noMarginParam)
	if t.givenFlows {
		t.flows = params.number(flowsParam, link)
	}
	if t.givenRTT {
		t.rtt = params.number(rttParam, link)
	}
	t.enabled = selfTunes(link, params) && slices.ContainsFunc(gains, func(gain Param) bool { return !params.has(gain) })
	return t
}

func selfTunes(link Link, params Params) bool {
	if params.has(selfTuneParam) {
		return params.number(selfTuneParam, link) != 0
	}
	return link.Buffer == 0 || params.has(flowsParam) || params.has(rttParam)
}

// observe takes the law's ceiling in bytes, and its coin's signalSize.
func (t *tuner) observe(load Load, link Link, ceiling, signalSize float64) {
	elapsed := load.Elapsed.Seconds()
	if elapsed <= 0 {
		return
	}
	t.leak = max(1-load.Bytes/(underusedShare*link.Capacity*elapsed), 0) / (leakRoundTrips * t.rtt)
	if !t.givenFlows {
		// New flows fill the queue at once, so the count rises at once.
		counted := max(load.Flows, 1)
		t.flows = max(counted, counted+(t.flows-counted)*math.Exp(-elapsed/flowsFallSeconds))
	}
	if !t.givenRTT {
		t.rtt = clamp(t.nextRTT(load, link, ceiling, signalSize), shortestRTT, longestRTT)
	}
}

// nextRTT uses p = 2/W² and W = RC/N: N flows draw 2N²/(R²C) signals a second.
// R² is multiplied by a moving ratio of the signals expected to those counted.
func (t *tuner) nextRTT(load Load, link Link, ceiling, signalSize float64) float64 {
	elapsed := load.Elapsed.Seconds()
	if load.Backlog > ceiling {
		// Signals say nothing of the path now. If this lasts, the gains are too low.
		if t.overloaded += elapsed; t.overloaded > overloadPatience {
			return t.rtt * math.Exp(-elapsed/overloadPatience)
		}
		return t.rtt
	}
	t.overloaded = 0

	perSecond := 2 * t.flows * t.flows / (t.rtt * t.rtt * link.packetRate())
	memory := max(rttMemorySignals, rttMemorySeconds*perSecond)
	expected := perSecond * elapsed
	if load.Bytes < busyShare*link.Capacity*elapsed {
		t.unconfirmed = 0
		return t.rtt
	}
	// Flows may be quiet because they are far from the link's rate or because they
	// have no more to send. Only the next signal tells which.
	t.unconfirmed = min(t.unconfirmed+expected, memory)
	if load.Signalled == 0 {
		return t.rtt
	}
	// A flow answers once in a round trip, so most of a burst of signals is wasted.
	// Counting it all would shorten R, raise the gains and cause more bursts.
	counted := min(load.Signalled/(link.Packet*signalSize), 2*expected+2)
	ratio := (memory + t.unconfirmed) / (memory + counted)
	t.unconfirmed = 0
	return t.rtt * math.Sqrt(ratio)
}

// estimate is the operating point as observed or given.
func (t *tuner) estimate(link Link) tune.Point {
	return tune.Point{Capacity: link.packetRate(), Flows: t.flows, RTT: t.rtt}
}

// exact says whether the user has stated the whole load, and so gets the plain rule.
func (t *tuner) exact() bool { return t.givenFlows && t.givenRTT }

// designPoint is the estimate, moved to where the rules give useful gains for
// a law that samples the queue at some interval.
func (t *tuner) designPoint(link Link, interval float64) tune.Point {
	point := t.estimate(link)
	if !t.exact() {
		point.RTT = max(point.RTT, 2*interval)
		point.Flows = min(point.Flows, point.RTT*point.Capacity/smallestWindow)
	}
	return point
}

// piPoint is designPoint for the PI rule, which crosses over at 2/(WR): a
// minute, for large windows. Designing for √(W·largeWindow) instead holds the
// crossover at 2/(largeWindow·R), and the phase margin above 60°.
func (t *tuner) piPoint(link Link, interval float64) tune.Point {
	point := t.designPoint(link, interval)
	if window := point.Window(); !t.exact() && window > largeWindow {
		point.Flows *= math.Sqrt(window / largeWindow)
	}
	return point
}

// kept is the share of an integrator's value that outlasts some seconds. An
// empty queue is only one target too short, however idle the link, so on a long
// path the error alone would take a minute to undo a crowd's probability.
func (t *tuner) kept(seconds float64) float64 {
	if t.leak == 0 || !t.enabled {
		return 1
	}
	return 1 / (1 + t.leak*seconds)
}

// state appends the gauges that tunedGauges adds.
func (t *tuner) state(values []float64, design tune.Design, link Link) []float64 {
	if t.noMargin {
		return append(values, t.flows, t.rtt, 0)
	}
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
