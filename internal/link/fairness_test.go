package link

import (
	"testing"
	"time"

	"aqmd/internal/ecn"
)

func TestAFloodIsDroppedAndItsNeighboursAreNot(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		for _, codepoint := range []ecn.Codepoint{ecn.NotECT, ecn.ECT0, ecn.ECT1} {
			flood := &stream{rate: 2 * testRate, ecn: codepoint}
			modest, probe := &stream{rate: 0.3 * testRate}, ping(0)
			drive(New(testConfig(mode, PerHost)), flood, modest, probe)

			expect(t, "ping's loss", probe.fraction(Drop), 0, 0)
			expect(t, "the modest flow's loss", modest.fraction(Drop), 0, 0)
			expect(t, "the flood's share", flood.delivered()/testRate, 0.65, 0.70)
			longest := map[Mode]time.Duration{Virtual: 8 * time.Millisecond, Shape: 300 * time.Microsecond}[mode]
			expect(t, "ping's worst wait", probe.worstWait.Seconds(), 0, longest.Seconds())
		}
	})
}

func TestWithoutFairnessAFloodCostsEveryone(t *testing.T) {
	flood, modest := &stream{rate: 2 * testRate, ecn: ecn.ECT0}, &stream{rate: 0.1 * testRate}
	drive(New(testConfig(Virtual, NoFairness)), flood, modest)
	expect(t, "the modest flow's loss", modest.fraction(Drop), 0.2, 1)
	expect(t, "worst wait", modest.worstWait.Seconds(), 0, 0.008)
}

func TestHostsShareEqually(t *testing.T) {
	for fairness, want := range map[Fairness]float64{PerHost: 0.5, PerFlow: 0.2} {
		lone := &stream{host: 1, rate: testRate, ecn: ecn.ECT0}
		streams := []*stream{lone}
		for range 4 {
			streams = append(streams, &stream{host: 2, rate: testRate, ecn: ecn.ECT0})
		}
		drive(New(testConfig(Shape, fairness)), streams...)
		expect(t, string(fairness)+": the lone flow's share", lone.delivered()/testRate, want-0.03, want+0.03)
	}
}

func TestUnequalFloodsAreCutToEqualShares(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		large := &stream{host: 1, rate: 3 * testRate, ecn: ecn.ECT0}
		small := &stream{host: 2, rate: 0.7 * testRate, ecn: ecn.ECT0}
		drive(New(testConfig(mode, PerHost)), large, small)
		expect(t, "the smaller flood's share", small.delivered()/testRate, 0.42, 0.58)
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
	expect(t, "the lone flow's accepted packets", lone.fraction(Accept), 1, 1)
	expect(t, "the other host's marks", streams[1].fraction(Mark), 0.005, 1)
}

func TestAFloodOfNewFlowsLeavesOtherHostsAlone(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		flood := &stream{host: 1, rate: 2 * testRate, bytes: 100, ecn: ecn.ECT0, churn: true}
		modest, probe := &stream{host: 2, rate: 0.3 * testRate}, ping(2)
		l := New(testConfig(mode, PerHost))
		drive(l, flood, modest, probe)
		expect(t, "ping's loss", probe.fraction(Drop), 0, 0)
		expect(t, "the modest flow's loss", modest.fraction(Drop), 0, 0)
		expect(t, "ping's worst wait", probe.worstWait.Seconds(), 0, 0.030)
		expect(t, "the flood's share", flood.delivered()/testRate, 0.65, 0.71)
	})
}

func TestBusyFlowsLeaveTricklesOut(t *testing.T) {
	streams := []*stream{ping(0), ping(0), ping(0)}
	for range 8 {
		streams = append(streams, &stream{rate: 0.1 * testRate})
	}
	l := New(testConfig(Virtual, NoFairness))
	drive(l, streams...)
	expect(t, "flows", l.Snapshot(warmup+counted).Flows, 7.8, 8.3)
	expect(t, "flows after a silence", l.Snapshot(time.Minute).Flows, 0, 0)
}

func TestAFloodWithoutECNBesideAFlowWithItLeavesTheLinkFull(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		flood, modest := &stream{rate: 2 * testRate}, &stream{rate: 0.4 * testRate, ecn: ecn.ECT0}
		drive(New(testConfig(mode, PerHost)), flood, modest)
		expect(t, "the link's use", (flood.delivered()+modest.delivered())/testRate, 0.95, 1)
	})
}
