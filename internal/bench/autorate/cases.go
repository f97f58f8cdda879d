// Package autorate measures how aqmd finds and follows a line's rate when it is given none.
package autorate

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/trace"
)

const (
	ms     = time.Millisecond
	second = time.Second
	mbit   = 1e6

	// settledAt is when a case's event comes: late enough for a rate to have been found and held.
	settledAt = 9 * second
)

// A direction indexes what a case has one of each way.
type direction int

const (
	up direction = iota
	down
)

func (d direction) String() string { return [...]string{"up", "down"}[d] }

// A situation is some traffic on a line, perhaps with an event, and the bounds that aqmd must keep. aqmd starts cold.
type situation struct {
	key, label string

	lines        [2]trace.Trace
	rtt, upDelay time.Duration
	noTimestamps bool
	// offloads are for a line too fast to be emulated without.
	offloads bool

	groups []trial.Group
	pages  []testbed.Pages
	// prepare, unless nil, runs before the loads.
	prepare func(*testbed.Testbed) error

	// The figures cover length, from grace after the event. An event at 0 is the start of the load.
	event, grace, length time.Duration
	// At the event, the path grows by detour, all is lost for outage, or aqmd starts.
	detour, outage time.Duration
	startsLate     bool

	bounds map[Figure]float64
}

// A Point moves every case away from its own line and path.
type Point struct {
	// Scale multiplies every rate.
	Scale float64 `json:"scale"`
	// RTT is the idle path's round-trip time.
	RTT time.Duration `json:"rtt_ns"`
	// Seed picks the seeded traces and the times of pages.
	Seed uint64 `json:"seed"`
}

// Home is the point at which the bounds were set.
var Home = Point{Scale: 1, RTT: 30 * ms, Seed: 1}

func (p Point) validate() error {
	switch {
	case !(p.Scale >= 0.05 && p.Scale <= 20):
		return fmt.Errorf("a scale of %g: must be from 0.05 to 20", p.Scale)
	case p.RTT < 2*ms || p.RTT > second:
		return fmt.Errorf("a round-trip time of %v: must be from 2ms to 1s", p.RTT)
	}
	return nil
}

func steady(rate float64) trace.Trace { return trace.Even(time.Hour, rate) }

func (p Point) scaled(line trace.Trace) trace.Trace {
	line.Steps = slices.Clone(line.Steps)
	for i := range line.Steps {
		line.Steps[i].Rate *= p.Scale
	}
	return line
}

func flows(count int, d direction, kind testbed.TCP) []trial.Group {
	kind.Down = d == down
	return []trial.Group{{Count: count, TCP: kind}}
}

// usual is four cubic flows on a steady line, which the cases vary.
func (p Point) usual(d direction, key, label string) situation {
	line := steady(p.Scale * 30 * mbit)
	return situation{
		key: key + "-" + d.String(), label: label, lines: [2]trace.Trace{line, line}, rtt: p.RTT,
		groups: flows(4, d, testbed.TCP{}), grace: 5 * second, length: 15 * second,
	}
}

// traced is a minute of a trace, the cold start included. The other direction is steady at its mean.
func (p Point) traced(d direction, key, label string, line trace.Trace, bounds map[Figure]float64) situation {
	s := p.usual(d, key, label)
	s.grace, s.length, s.bounds = 0, time.Minute, bounds
	s.lines[d] = p.scaled(line)
	s.lines[1-d] = steady(s.lines[d].Mean(0, line.Length))
	return s
}

func (p Point) situations() (all []situation) {
	all = []situation{
		p.traced(up, "steps", "The rate steps every 15 s", trace.Steps(), map[Figure]float64{Up: 88, PingP95: 20}),
		p.traced(down, "steps", "The rate steps every 15 s", trace.Steps(), map[Figure]float64{Down: 87, PingP95: 20}),
		p.traced(up, "satellite", "A seeded satellite link", trace.Satellite(p.Seed), map[Figure]float64{Up: 88, PingP95: 20}),
		p.traced(down, "lte", "A seeded mobile link", trace.LTE(p.Seed), map[Figure]float64{Down: 75, PingP95: 50}),
	}
	for _, kinds := range []func(direction) []situation{p.steadyLines, p.senders, p.events, p.decoys} {
		ups, downs := kinds(up), kinds(down)
		for i := range ups {
			all = append(all, ups[i], downs[i])
		}
	}
	both := p.usual(up, "", "4 uploads and 4 downloads")
	both.key, both.groups = "both-ways", append(both.groups, flows(4, down, testbed.TCP{})...)
	both.lines = [2]trace.Trace{steady(p.Scale * 15 * mbit), steady(p.Scale * 40 * mbit)}
	both.bounds = map[Figure]float64{Up: 80, Down: 80, PingP95: 40}
	return append(all, both)
}

func (p Point) steadyLines(d direction) (all []situation) {
	for _, rate := range []float64{2, 30, 500} {
		s := p.usual(d, fmt.Sprint("steady-", rate), "A steady line")
		line := steady(p.Scale * rate * mbit)
		s.lines, s.offloads = [2]trace.Trace{line, line}, line.Peak() > 200*mbit
		s.bounds = map[Figure]float64{OfFixed: 95, PingP95: 10}
		all = append(all, s)
	}
	return all
}

// senders give less evidence, or heed signals less, than four cubic flows.
func (p Point) senders(d direction) []situation {
	with := func(key, label string, share, delay float64, groups []trial.Group) situation {
		s := p.usual(d, key, label)
		s.groups, s.bounds = groups, map[Figure]float64{shareOf[d]: share, PingP95: delay}
		return s
	}
	unstamped := with("no-timestamps", "The client has TCP timestamps off", 75, 60, flows(4, d, testbed.TCP{}))
	unstamped.noTimestamps = true
	var hidden []trial.Group
	for tunnel := 1; tunnel <= 4; tunnel++ {
		hidden = append(hidden, flows(1, d, testbed.TCP{Tunnel: tunnel})...)
	}
	return []situation{
		with("bbr", "4 BBR flows", 80, 40, flows(4, d, testbed.TCP{CC: "bbr"})),
		with("one", "One flow", 80, 40, flows(1, d, testbed.TCP{})),
		unstamped,
		with("udp", "4 flows, each hidden in UDP", 75, 60, hidden),
	}
}

// events must be over within 10 s.
func (p Point) events(d direction) []situation {
	const change, outage = 30 * ms, 3 * second
	event := func(key, label string) situation {
		s := p.usual(d, key, label)
		s.event, s.grace, s.length = settledAt, 10*second, 6*second
		s.bounds = map[Figure]float64{shareOf[d]: 85, PingP95: 20}
		return s
	}
	full := event("full", "aqmd starts when the buffer is full")
	full.event, full.startsLate = 5*second, true

	longer, shorter := event("longer", "The route grows by 30 ms"), event("shorter", "The route shrinks by 30 ms")
	longer.detour, shorter.detour, shorter.rtt = change, -change, p.RTT+change
	if d == up {
		longer.upDelay, shorter.upDelay = p.RTT/2, p.RTT/2+change
	}

	lost, held := event("outage", "All is lost for 3 s"), event("stall", "The modem sends nothing for 3 s")
	lost.outage, lost.grace, held.grace = outage, outage+lost.grace, outage+held.grace
	rate := held.lines[d].Peak()
	held.lines[d].Steps = []trace.Step{{Rate: rate}, {At: settledAt}, {At: settledAt + outage, Rate: rate}}
	return []situation{full, longer, shorter, lost, held}
}

// decoys show a queue that is not the line's, from the event on.
func (p Point) decoys(d direction) []situation {
	late := testbed.Schedule{Start: settledAt}
	decoy := func(key, label string, prepare func(*testbed.Testbed) error, routes ...testbed.Route) situation {
		s := p.usual(d, key, label)
		s.groups, s.prepare = flows(2, d, testbed.TCP{}), prepare
		for _, route := range routes {
			s.groups = append(s.groups, flows(4/len(routes), d, testbed.TCP{Route: route, Schedule: late})...)
		}
		s.event, s.grace, s.length = settledAt, 0, 12*second
		s.bounds = map[Figure]float64{RateChange: 10, PingP95: 20}
		return s
	}
	// Each further round-trip time is another server.
	server := func(host, n int) testbed.Route {
		return testbed.Route{Host: host, RTT: p.RTT + time.Duration(n)*5*ms}
	}
	choke := func(route testbed.Route, wifi bool) func(*testbed.Testbed) error {
		narrow := testbed.Bottleneck{Rate: p.Scale * 8 * mbit, Buffer: 300 * ms}
		return func(tb *testbed.Testbed) error {
			return tb.AddChoke(testbed.Choke{Route: route, Bottleneck: narrow, WiFi: wifi, Down: d == down})
		}
	}
	far := server(0, 1)
	light := decoy("far-light", "A far server is congested, beside pages alone", choke(far, false), far)
	light.groups[0].Stop = settledAt
	light.pages = []testbed.Pages{{TCP: testbed.TCP{Down: d == down, Schedule: late}, Bytes: 50_000, Interval: 200 * ms, Seed: p.Seed}}

	// With its low bits flipped a clock runs backwards and leaps; with one high bit, it shows a queue that comes and goes.
	const backwards, leaping = 0x3ff, 0x100
	return []situation{
		decoy("far", "A far server is congested", choke(far, false), far),
		light,
		decoy("wifi", "One host's Wi-Fi is slow", choke(server(1, 0), true), server(1, 0), server(1, 1)),
		decoy("nonsense-peer", "A server's timestamps are nonsense", func(tb *testbed.Testbed) error {
			return tb.ScrambleClock(far, true, backwards)
		}, far),
		decoy("nonsense-host", "A host's timestamps are nonsense", func(tb *testbed.Testbed) error {
			return errors.Join(tb.ScrambleClock(server(1, 1), false, leaping), tb.ScrambleClock(server(1, 2), false, backwards))
		}, server(1, 1), server(1, 2)),
	}
}
