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
