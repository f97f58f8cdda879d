package trial

import (
	"cmp"
	"slices"
	"time"

	"aqmd/internal/bench/testbed"
)

// A Result holds a trial's figures over its measured window.
type Result struct {
	Figures
	// IdleRTT is the probe's median before the router was set up. Added delays are above it.
	IdleRTT time.Duration `json:"idle_rtt_ns"`
	// Samples are the figures of each SampleEvery.
	Samples []Figures `json:"samples,omitempty"`
	// DaemonOutput is aqmd's log.
	DaemonOutput string `json:"-"`
	// Echoes and Reports cover the warm-up too.
	Echoes  []Echo   `json:"-"`
	Reports []Report `json:"-"`
}

// An Echo is one request of the probe. Its RTT is 0 if it was lost.
type Echo struct{ At, RTT time.Duration }

// Figures cover one interval.
type Figures struct {
	// From and Until count from the start of the warm-up.
	From  time.Duration `json:"from_ns"`
	Until time.Duration `json:"until_ns"`

	// Flows are all TCP flows together.
	Flows
	Groups []Flows `json:"groups,omitempty"`
	Floods []Flood `json:"floods,omitempty"`
	Ping   Ping    `json:"ping"`
	// Streams hold each stream's loss, and the delay added to its packets on their one way.
	Streams []Ping  `json:"streams,omitempty"`
	Pages   []Pages `json:"pages,omitempty"`

	// ModemDrops counts packets lost to a full buffer in the modem, both ways.
	ModemDrops uint64 `json:"modem_drops"`
	// Stall is the most by which the delay line ran late.
	Stall time.Duration `json:"stall_ns"`
	// Metrics holds the growth of the daemon's counters and histograms, and its gauges at the end.
	Metrics testbed.Metrics `json:"metrics,omitempty"`
}

// Flows are the figures of some TCP flows.
type Flows struct {
	// Goodput is payload delivered, in bits a second; Each is that of every flow.
	Goodput float64   `json:"goodput_bps"`
	Each    []float64 `json:"each_bps,omitempty"`
	// AddedRTT is the mean of the senders' smoothed RTT, less that of the idle path.
	AddedRTT    time.Duration `json:"added_rtt_ns"`
	Segments    uint64        `json:"segments"`
	Retransmits uint64        `json:"retransmits"`
}

// A Flood's figures.
type Flood struct {
	// Goodput is payload delivered, in bits a second.
	Goodput  float64 `json:"goodput_bps"`
	Sent     uint64  `json:"sent"`
	Received uint64  `json:"received"`
	Marked   uint64  `json:"marked"`
}

// Ping holds the delay added to the probe, and its loss.
type Ping struct {
	P50  time.Duration `json:"added_p50_ns"`
	P99  time.Duration `json:"added_p99_ns"`
	Max  time.Duration `json:"added_max_ns"`
	Sent int           `json:"sent"`
	Lost int           `json:"lost"`
}

// Loss is the fraction of requests that got no reply.
func (p Ping) Loss() float64 { return float64(p.Lost) / float64(max(p.Sent, 1)) }

// Pages holds the completion times of the pages that began in an interval. One that has
// not ended counts as the slowest, with at least the time for which it was awaited.
type Pages struct {
	P50        time.Duration `json:"p50_ns"`
	P90        time.Duration `json:"p90_ns"`
	Begun      int           `json:"begun"`
	Unfinished int           `json:"unfinished"`
}

// Disturbed reports whether the machine stood still for long enough to spoil the figures.
func (f Figures) Disturbed() bool { return f.Stall > 10*time.Millisecond }

// Delivered is the goodput of the flows and the floods together.
func (f Figures) Delivered() float64 {
	total := f.Goodput
	for _, flood := range f.Floods {
		total += flood.Goodput
	}
	return total
}

// Share is a group's fraction of all that was Delivered.
func (f Figures) Share(group int) float64 { return f.Groups[group].Goodput / cmp.Or(f.Delivered(), 1) }

// Milliseconds is d as the number that tables show.
func Milliseconds(d time.Duration) float64 { return d.Seconds() * 1e3 }

// A reading is the state of every counter at one moment.
type reading struct {
	at         time.Time
	flows      []flowReading // group after group
	floods     []testbed.FloodStats
	modemDrops uint64
	metrics    testbed.Metrics
}

type flowReading struct {
	testbed.FlowStats
	// The RTT above the idle path's, summed over the looks that found the flow active.
	addedRTT time.Duration
	looks    int
}

func flowsBetween(from, until []flowReading, seconds float64) (flows Flows) {
	looks := 0
	for i, last := range until {
		goodput := 8 * float64(last.Bytes-from[i].Bytes) / seconds
		flows.Goodput += goodput
		flows.Each = append(flows.Each, goodput)
		flows.Segments += last.Segments - from[i].Segments
		flows.Retransmits += last.Retransmits - from[i].Retransmits
		flows.AddedRTT += last.addedRTT - from[i].addedRTT
		looks += last.looks - from[i].looks
	}
	flows.AddedRTT = max(flows.AddedRTT/time.Duration(max(looks, 1)), 0)
	return flows
}

func floodBetween(from, until testbed.FloodStats, seconds float64) Flood {
	return Flood{
		Goodput:  8 * float64(until.Bytes-from.Bytes) / seconds,
		Sent:     until.Sent - from.Sent,
		Received: until.Received - from.Received,
		Marked:   until.Marked - from.Marked,
	}
}

func pingOf(echoes testbed.Echoes, idle time.Duration) Ping {
	rtts := echoes.RTTs()
	added := func(q float64) time.Duration { return max(testbed.Quantile(rtts, q)-idle, 0) }
	return Ping{P50: added(0.5), P99: added(0.99), Max: added(1), Sent: len(echoes), Lost: len(echoes) - len(rtts)}
}

func pagesOf(pages []testbed.Page, now time.Time) Pages {
	var times, waits []time.Duration
	var slowest time.Duration
	for _, page := range pages {
		if page.Took == 0 {
			waits = append(waits, now.Sub(page.Began))
		} else {
			times, slowest = append(times, page.Took), max(slowest, page.Took)
		}
	}
	for _, wait := range waits {
		times = append(times, max(wait, slowest))
	}
	slices.Sort(times)
	return Pages{P50: testbed.Quantile(times, 0.5), P90: testbed.Quantile(times, 0.9), Begun: len(pages), Unfinished: len(waits)}
}
