package trial

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
)

const ms = time.Millisecond

func TestValidateNamesTheFault(t *testing.T) {
	group := func(count int, route testbed.Route) []Group {
		return []Group{{Count: count, TCP: testbed.TCP{Route: route}}}
	}
	for want, trial := range map[string]Trial{
		"duration of 0s":  {},
		"at most 30m":     {Warmup: math.MaxInt64, Duration: time.Second},
		"0 flows":         {Duration: time.Second, Groups: group(0, testbed.Route{})},
		"at most 2000":    {Duration: time.Second, Groups: group(MaxFlows+1, testbed.Route{})},
		"LAN hosts":       {Duration: time.Second, Groups: group(1, testbed.Route{Host: testbed.MaxHosts})},
		"round-trip time": {Duration: time.Second, Groups: group(1, testbed.Route{RTT: time.Minute})},
		"samples":         {Duration: time.Minute, SampleEvery: ms},
		"NaN bit/s":       {Duration: time.Second, Topology: testbed.Bloated(math.NaN(), 0)},
	} {
		if err := trial.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestSamplesCoverTheWholeRun(t *testing.T) {
	for every, want := range map[time.Duration][]time.Duration{
		0:       nil,
		5 * ms:  {0, 5 * ms, 10 * ms},
		3 * ms:  {0, 3 * ms, 6 * ms, 10 * ms},
		60 * ms: {0, 10 * ms},
	} {
		if got := (Trial{Warmup: 4 * ms, Duration: 6 * ms, SampleEvery: every}).sampleTimes(); !slices.Equal(got, want) {
			t.Errorf("every %v: got %v, want %v", every, got, want)
		}
	}
}

func TestFlowFiguresCountOnlyTheInterval(t *testing.T) {
	from := []flowReading{{FlowStats: testbed.FlowStats{Bytes: 1000, Retransmits: 5}, addedRTT: 900 * ms, looks: 3}, {}}
	until := []flowReading{
		{FlowStats: testbed.FlowStats{Bytes: 3000, Retransmits: 6}, addedRTT: 906 * ms, looks: 6},
		{FlowStats: testbed.FlowStats{Bytes: 500}, addedRTT: 10 * ms, looks: 1},
	}
	got := flowsBetween(from, until, 2)
	if got.Goodput != 10_000 || !slices.Equal(got.Each, []float64{8000, 2000}) || got.Retransmits != 1 || got.AddedRTT != 4*ms {
		t.Errorf("got %+v", got)
	}
}

func TestPingIsAboveTheIdlePath(t *testing.T) {
	echoes := testbed.Echoes{{}}
	for added := range time.Duration(100) {
		echoes = append(echoes, testbed.Echo{RTT: 120*ms - added*1e6})
	}
	if got, want := pingOf(echoes, 20*ms), (Ping{P50: 50 * ms, P99: 99 * ms, Max: 100 * ms, Sent: 101, Lost: 1}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestUnfinishedPagesCountAsTheSlowest(t *testing.T) {
	now := time.Unix(100, 0)
	done := func(took time.Duration) testbed.Page { return testbed.Page{Began: now.Add(-time.Minute), Took: took} }
	open := func(age time.Duration) testbed.Page { return testbed.Page{Began: now.Add(-age)} }
	got := pagesOf([]testbed.Page{done(10 * ms), done(20 * ms), done(900 * ms), open(5 * ms), open(3 * time.Second)}, now)
	if want := (Pages{P50: 900 * ms, P90: 3 * time.Second, Begun: 5, Unfinished: 2}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
