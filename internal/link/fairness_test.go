package link

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmd/internal/ecn"
)

func TestAFloodIsDroppedAndItsNeighboursAreNot(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		for _, codepoint := range []ecn.Codepoint{ecn.NotECT, ecn.ECT0, ecn.ECT1} {
			flood := &stream{rate: 2 * testRate, ecn: codepoint}
			modest, probe := &stream{rate: 0.3 * testRate}, ping(0)
			drive(New(testConfig(mode, PerHost)), flood, modest, probe)

			within(t, "ping's loss", probe.fraction(Drop), 0, 0)
			within(t, "the modest flow's loss", modest.fraction(Drop), 0, 0)
			within(t, "the flood's share", flood.delivered()/testRate, 0.65, 0.70)
			longest := map[Mode]time.Duration{Virtual: 8 * time.Millisecond, Shape: 300 * time.Microsecond}[mode]
			within(t, "ping's worst wait", probe.worstWait.Seconds(), 0, longest.Seconds())
		}
	})
}

func TestWithoutFairnessAFloodCostsEveryone(t *testing.T) {
	flood, probe := &stream{rate: 2 * testRate, ecn: ecn.ECT0}, ping(0)
	drive(New(testConfig(Virtual, NoFairness)), flood, probe)
	within(t, "ping's loss", probe.fraction(Drop), 0.2, 1)
	within(t, "worst wait", probe.worstWait.Seconds(), 0, 0.008)
}

func TestHostsShareEqually(t *testing.T) {
	for fairness, want := range map[Fairness]float64{PerHost: 0.5, PerFlow: 0.2} {
		lone := &stream{host: 1, rate: testRate, ecn: ecn.ECT0}
		streams := []*stream{lone}
		for range 4 {
			streams = append(streams, &stream{host: 2, rate: testRate, ecn: ecn.ECT0})
		}
		drive(New(testConfig(Shape, fairness)), streams...)
		within(t, string(fairness)+": the lone flow's share", lone.delivered()/testRate, want-0.02, want+0.02)
	}
}

func TestUnequalFloodsAreCutToEqualShares(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		large := &stream{host: 1, rate: 3 * testRate, ecn: ecn.ECT0}
		small := &stream{host: 2, rate: 0.7 * testRate, ecn: ecn.ECT0}
		drive(New(testConfig(mode, PerHost)), large, small)
		within(t, "the smaller flood's share", small.delivered()/testRate, 0.42, 0.58)
	})
}

func TestSignalsGoToTheHostAboveItsShare(t *testing.T) {
	// The lone flow is the largest, but its host uses less than the other.
	lone := &stream{host: 1, rate: 0.3 * testRate, ecn: ecn.ECT0}
	streams := []*stream{lone}
	for range 7 {
		streams = append(streams, &stream{host: 2, rate: 0.1 * testRate, ecn: ecn.ECT0})
	}
	drive(New(testConfig(Virtual, PerHost)), streams...)
	within(t, "the lone flow's accepted packets", lone.fraction(Accept), 1, 1)
	within(t, "the other host's marks", streams[1].fraction(Mark), 0.005, 1)
}

func TestAFloodOfNewFlowsLeavesOtherHostsAlone(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		flood := &stream{host: 1, rate: 2 * testRate, bytes: 100, ecn: ecn.ECT0, churn: true}
		modest, probe := &stream{host: 2, rate: 0.3 * testRate}, ping(2)
		l := New(testConfig(mode, PerHost))
		drive(l, flood, modest, probe)
		within(t, "ping's loss", probe.fraction(Drop), 0, 0)
		within(t, "the modest flow's loss", modest.fraction(Drop), 0, 0)
		within(t, "ping's worst wait", probe.worstWait.Seconds(), 0, 0.030)
		within(t, "the flood's share", flood.delivered()/testRate, 0.65, 0.71)
	})
}

func TestBusyFlowsLeaveTricklesOut(t *testing.T) {
	streams := []*stream{ping(0), ping(0), ping(0)}
	for range 8 {
		streams = append(streams, &stream{rate: 0.1 * testRate})
	}
	l := New(testConfig(Virtual, NoFairness))
	drive(l, streams...)
	within(t, "flows", l.Snapshot(warmup+counted).Flows, 7.8, 8.3)
	within(t, "flows after a silence", l.Snapshot(time.Minute).Flows, 0, 0)
}

func TestDivideApproachesTheMaxMinShareFromBelow(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		usages := rapid.SliceOfN(rapid.Float64Range(1, 1e6), 1, 40).Draw(t, "usages")
		parent := &account{}
		var children []*account
		for _, usage := range usages {
			children = append(children, &account{parent: parent, usage: usage})
			parent.usage += usage
		}
		parent.budget = parent.usage * rapid.Float64Range(0.05, 0.98).Draw(t, "shared")
		divide([]*account{parent}, children)

		var capped float64
		for _, usage := range usages {
			capped += math.Min(usage, parent.cut)
		}
		if capped > parent.budget*(1+1e-9) || capped < 0.9*parent.budget || parent.cut > slices.Max(usages) {
			t.Fatalf("a cut at %g hands out %g of %g", parent.cut, capped, parent.budget)
		}
	})
}

func TestAFloodWithoutECNBesideAFlowWithItLeavesTheLinkFull(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		flood, modest := &stream{rate: 2 * testRate}, &stream{rate: 0.4 * testRate, ecn: ecn.ECT0}
		drive(New(testConfig(mode, PerHost)), flood, modest)
		within(t, "the link's use", (flood.delivered()+modest.delivered())/testRate, 0.95, 1)
	})
}
