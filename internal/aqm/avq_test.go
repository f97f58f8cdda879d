package aqm

import (
	"math"
	"testing"
	"time"

	"aqmd/internal/ecn"
)

func TestAVQFollowsThePapersSteps(t *testing.T) {
	// C = 100 kB/s, γ = 0.9, α = 2, B = 2500 bytes, and packets of 1000 bytes.
	law := avqSpec.New(Link{Capacity: 1e5, Packet: 1000},
		Params{"gamma": {0.9, Plain}, "alpha": {2, Plain}, "buffer": {2500, Bytes}}, nil)
	for i, step := range []struct {
		now             time.Duration
		codepoint       ecn.Codepoint
		want            Action
		capacity, queue float64
	}{
		{0, ecn.ECT0, Pass, 98000, 1000},
		{0, ecn.ECT0, Pass, 96000, 2000},
		{0, ecn.ECT0, Signal, 94000, 2000},
		{0, ecn.NotECT, Signal, 94000, 2000}, // a drop does not count as load
		{10 * time.Millisecond, ecn.ECT0, Pass, 94000 + 1800 - 2000, 2000 - 940 + 1000},
		{time.Hour, ecn.ECT0, Pass, 98000, 1000},
	} {
		got := law.Decide(&Packet{Now: step.now, Bytes: 1000, ECN: step.codepoint})
		state := law.State(nil)
		if got != step.want || math.Abs(state[0]-step.capacity) > 1e-6 || math.Abs(state[1]-step.queue) > 1e-6 {
			t.Errorf("step %d: action %d and state %v, want %+v", i, got, state, step)
		}
	}
}

func TestAVQAdmitsGammaOfAnOverloadByDropping(t *testing.T) {
	law := avqSpec.New(Link{Capacity: 1e6, Packet: 1000}, Params{"gamma": {0.8, Plain}}, nil)
	admitted := 0.0
	for now := time.Duration(0); now < 60*time.Second; now += 500 * time.Microsecond {
		if law.Decide(&Packet{Now: now, Bytes: 1000}) == Pass && now >= 50*time.Second {
			admitted += 1000
		}
	}
	if use := admitted / 10 / 1e6; math.Abs(use-0.8) > 0.005 {
		t.Errorf("utilisation %g, want 0.8", use)
	}
}

func TestAVQPassesAPacketLargerThanItsBuffer(t *testing.T) {
	law := avqSpec.New(Link{Capacity: 1e6, Packet: 1500}, nil, nil)
	if got := law.Decide(&Packet{Bytes: 65536}); got != Pass {
		t.Errorf("action %d on an idle link, want Pass", got)
	}
}

func TestAVQTunesOnlyWhatTheUserLeftOpen(t *testing.T) {
	link := Link{Capacity: 6e6, Packet: 1500}
	crowd := Load{Elapsed: 100 * time.Millisecond, Flows: 20, Bytes: 6e5}
	lone := Load{Elapsed: 100 * time.Millisecond, Flows: 1, Bytes: 6e5}
	for name, c := range map[string]struct {
		params        Params
		load          Load
		alpha, buffer float64
	}{
		"a crowd":               {nil, crowd, 20 / (0.98 * 4000 * 0.06 * 0.06), 30000},
		"a crowd, alpha set":    {Params{"alpha": {0.4, Plain}}, crowd, 0.4, 30000},
		"a crowd, rtt set":      {Params{"rtt": {0.1, Seconds}}, crowd, 20 / (0.98 * 4000 * 0.1 * 0.1), 30000},
		"one flow":              {nil, lone, 0.15, 72000},
		"one flow, buffer set":  {Params{"buffer": {10, Packets}}, lone, 0.15, 15000},
		"one flow, tuning off":  {Params{"selftune": {0, Plain}}, lone, 0.15, 30000},
		"one flow that is deaf": {nil, Load{Elapsed: 100 * time.Millisecond, Flows: 1, Bytes: 6e5, Signalled: 6e4}, 0.15, 30000},
		"a standing backlog":    {nil, Load{Elapsed: 100 * time.Millisecond, Flows: 1, Bytes: 6e5, Backlog: 80000}, 3, 72000},
	} {
		law := newAVQ(link, c.params)
		for range 30 {
			law.Observe(c.load)
		}
		if math.Abs(law.alpha-c.alpha) > 1e-9 || math.Abs(law.Ceiling()-c.buffer) > 1e-6 {
			t.Errorf("%s: alpha %g and buffer %g, want %g and %g", name, law.alpha, law.Ceiling(), c.alpha, c.buffer)
		}
	}
}

func TestAVQBehindTheBottleneckGivesASlowStartNoExtraBuffer(t *testing.T) {
	law := newAVQ(Link{Capacity: 6e6, Packet: 1500, Indirect: true}, nil)
	for i, step := range []struct{ bytes, buffer float64 }{{9e6, 30000}, {9e6, 144000}, {1e6, 30000}} {
		law.Observe(Load{Elapsed: 1500 * time.Millisecond, Flows: 1, Bytes: step.bytes})
		if math.Abs(law.Ceiling()-step.buffer) > 1e-6 {
			t.Errorf("step %d: buffer %g, want %g", i, law.Ceiling(), step.buffer)
		}
	}
}

func TestAVQRecoversQuicklyFromALongOverload(t *testing.T) {
	law := newAVQ(Link{Capacity: 6e6, Packet: 1500}, nil)
	law.Amend(1e9)
	for now := time.Duration(0); now < time.Second; now += 100 * time.Millisecond {
		law.Decide(&Packet{Now: now, Bytes: 1500})
		law.Observe(Load{Elapsed: 100 * time.Millisecond, Flows: 1, Bytes: 1500})
	}
	if law.virtualCapacity < 0.7*6e6 {
		t.Errorf("the virtual capacity is %g a second later", law.virtualCapacity)
	}
}
