package aqm

import (
	"math"
	"testing"
	"time"

	"aqmd/internal/tune"
)

// steadyLoad is a tenth of a second of Reno flows at rest, with p = 2/W².
func steadyLoad(link Link, flows, rtt float64) Load {
	window := rtt * link.packetRate() / flows
	bytes := link.Capacity / 10
	return Load{Elapsed: 100 * ms, Flows: flows, Bytes: bytes, Signalled: bytes * 2 / (window * window), Backlog: link.Packet}
}

func (s subject) observe(load Load, times int) {
	for range times {
		s.Law.(Adaptive).Observe(load)
	}
}

func TestTunerFindsTheLoadAndAppliesTheRule(t *testing.T) {
	for _, c := range []struct{ flows, rtt float64 }{{2, 0.02}, {10, 0.1}, {40, 0.25}} {
		law := start(t, &piSpec, routerLink, nil)
		law.observe(steadyLoad(routerLink, c.flows, c.rtt), 600)
		near(t, "flows", law.gauge("estimated_flows"), c.flows, 0.001)
		near(t, "RTT", law.gauge("estimated_rtt_seconds"), c.rtt, 0.01)
		point := tune.Point{Capacity: 1250, Flows: c.flows, RTT: c.rtt}
		rule := tune.DesignPI(point, 0.00625)
		near(t, "a", law.gauge("error_weight"), rule.A, 0.03)
		near(t, "phase margin", law.gauge("phase_margin_degrees"), rule.Loop(point).Margins().Phase, 0.01)
	}
}

func TestTunedGainsAreStableAtEveryWindow(t *testing.T) {
	link := Link{Capacity: 1e9 / 8, Packet: 1514}
	for _, spec := range []*Spec{&pSpec, &piSpec, &remSpec, &vrcSpec, &redSpec} {
		for window := 2.0; window < 4000; window *= 3 {
			law := start(t, spec, link, Params{"rtt": seconds(50 * ms)})
			law.observe(steadyLoad(link, 0.05*link.packetRate()/window, 0.05), 1)
			law.arrive(time.Second, 0)
			if margin := law.gauge("phase_margin_degrees"); margin < 25 {
				t.Errorf("%s has a margin of %.0f° at a window of %g", spec.Name, margin, window)
			}
		}
	}
}

func TestALongIntervalLowersTheTunedGains(t *testing.T) {
	for _, spec := range []*Spec{&piSpec, &remSpec, &vrcSpec} {
		law := start(t, spec, routerLink, Params{"interval": seconds(200 * ms)})
		law.observe(steadyLoad(routerLink, 5, 0.02), 600)
		if margin := law.gauge("phase_margin_degrees"); margin < 25 {
			t.Errorf("%s has a margin of %.0f°", spec.Name, margin)
		}
	}
}

func TestQuietTrafficLeavesTheEstimateAlone(t *testing.T) {
	law := start(t, &piSpec, routerLink, nil)
	law.observe(Load{Elapsed: 100 * ms, Flows: 3, Bytes: 0.08 * routerLink.Capacity}, 10_000)
	law.expect("estimated_rtt_seconds", firstRTT)
}

func TestALastingOverloadRaisesTheGains(t *testing.T) {
	law := start(t, &piSpec, routerLink, nil)
	overload := Load{Elapsed: 100 * ms, Flows: 1, Bytes: routerLink.Capacity / 10, Backlog: 2 * law.Ceiling()}
	law.observe(overload, 9)
	before := law.gauge("error_weight")
	law.expect("estimated_rtt_seconds", firstRTT)
	law.observe(overload, 11)
	if after := law.gauge("error_weight"); after < 5*before {
		t.Errorf("a went from %g to %g", before, after)
	}
}

func TestFlowsAndRTTOverrideTheEstimates(t *testing.T) {
	// The PI paper's example, with its rounding undone.
	link := Link{Capacity: 15e6 / 8, Packet: 500, Buffer: 4e5}
	law := start(t, &piSpec, link, Params{"flows": plain(60), "rtt": {0.2467, Seconds}})
	law.observe(steadyLoad(link, 3, 0.02), 100)
	near(t, "a", law.gauge("error_weight"), 1.837e-5, 3e-4)
	near(t, "b", law.gauge("previous_error_weight"), 1.831e-5, 3e-4)
}

func TestSettingsStayExactlyAsSet(t *testing.T) {
	for _, c := range []struct {
		spec               *Spec
		param, kept, moved string
	}{
		{&piSpec, "a", "error_weight", "previous_error_weight"},
		{&piSpec, "b", "previous_error_weight", "error_weight"},
		{&remSpec, "gamma", "gamma", "alpha"},
		{&remSpec, "alpha", "alpha", "gamma"},
		{&vrcSpec, "alpha", "alpha", "beta"},
		{&vrcSpec, "beta", "beta", "gamma"},
		{&vrcSpec, "gamma", "gamma", "alpha"},
		{&redSpec, "pmax", "pmax", "weight"},
		{&redSpec, "weight", "weight", "pmax"},
		{&aredSpec, "weight", "weight", "estimated_rtt_seconds"},
		{&pSpec, "gain", "gain", "estimated_rtt_seconds"},
	} {
		const setting = 0.00123
		law := start(t, c.spec, routerLink, Params{c.param: plain(setting)})
		before := law.gauge(c.moved)
		law.observe(steadyLoad(routerLink, 20, 0.2), 100)
		law.SetLink(Link{Capacity: 2e6, Packet: 1000})
		law.arrive(time.Second, 0)
		if law.gauge(c.kept) != setting || law.gauge(c.moved) == before {
			t.Errorf("%s: %s is %g, and %s went from %g to %g", c.spec.Name, c.kept, law.gauge(c.kept), c.moved, before, law.gauge(c.moved))
		}
	}
}

func TestAStatedBufferKeepsThePapersGains(t *testing.T) {
	fixed, tuned := start(t, &piSpec, paperLink, nil), start(t, &piSpec, paperLink, Params{"selftune": plain(1)})
	fixed.observe(steadyLoad(paperLink, 10, 0.1), 600)
	tuned.observe(steadyLoad(paperLink, 10, 0.1), 600)
	fixed.expect("error_weight", 1.822e-5)
	near(t, "tuned a", tuned.gauge("error_weight"), tune.DesignPI(tune.Point{Capacity: 1250, Flows: 10, RTT: 0.1}, 0.00625).A, 0.03)
}

func TestRetuningDoesNotMakeTheProbabilityJump(t *testing.T) {
	for _, spec := range []*Spec{&pSpec, &piSpec, &remSpec, &vrcSpec, &redSpec} {
		// Packets arrive at exactly the link's rate. The queue is above the target of 12.5, and then on it.
		link := Link{Capacity: 1e6, Packet: 1000}
		law, now := start(t, spec, link, Params{"target": packets(12.5)}), time.Duration(0)
		run := func(length time.Duration, queue float64) (largestStep float64) {
			for end := now + length; now < end; now += ms {
				before := law.gauge("probability")
				law.arrive(now, queue)
				largestStep = max(largestStep, math.Abs(law.gauge("probability")/before-1))
			}
			return largestStep
		}
		run(time.Second, 25)
		run(500*ms, 12.5)
		gain, probability := law.Law.(linear).Design(), law.gauge("probability")
		law.observe(steadyLoad(link, 2, firstRTT), 1)
		if step := run(200*ms, 12.5); !(step < 0.07) || probability == 0 || law.Law.(linear).Design() == gain {
			t.Errorf("%s: with twice the flows, a probability of %g stepped by %.0f%%", spec.Name, probability, 100*step)
		}
	}
}
