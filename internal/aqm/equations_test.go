package aqm

import (
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"aqmd/internal/ecn"
)

func TestPIsProportionalToTheQueueAboveMin(t *testing.T) {
	law := start(t, &pSpec, paperLink, Params{"gain": plain(5.8624e-5), "min": packets(100)})
	law.arrive(0, 100)
	law.expect("probability", 0)
	// The paper: a buffer of 800 caps the probability at about 0.04.
	near(t, "share signalled", law.signalled(0, 800), 0.041, 0.06)
	law.expect("probability", 700*5.8624e-5)
}

func TestAGSOPacketGetsAChanceForEachSegment(t *testing.T) {
	law := start(t, &pSpec, paperLink, Params{"gain": plain(0.001), "min": packets(0)})
	signals := 0.0
	for range 20_000 {
		signals += oneIf(law.Decide(&Packet{Bytes: 20_000, Backlog: 10_000}) == Signal)
	}
	near(t, "share signalled", signals/20_000, 20*0.01, 0.05)
}

func TestPIFollowsEquation8(t *testing.T) {
	const a, b = 1.822e-5, 1.816e-5
	law := start(t, &piSpec, paperLink, Params{"target": packets(200), "a": plain(a), "b": plain(b), "interval": seconds(10 * ms)})
	law.arrive(9*ms, 300)
	law.expect("probability", 0)
	law.arrive(10*ms, 300)
	law.expect("probability", 100*a+200*b)
	law.arrive(20*ms, 250)
	law.expect("probability", 150*a+100*b)
	law.arrive(1020*ms, 250) // a hundred intervals at once
	law.expect("probability", 150*a+100*b+100*50*(a-b))
	law.arrive(24*time.Hour, 0)
	law.expect("probability", 0)
}

func TestREMFollowsItsPriceRule(t *testing.T) {
	law := start(t, &remSpec, paperLink, nil) // γ 0.001, α 0.1, φ 1.001, target 50, every 2 ms
	law.arrive(2*ms, 80)
	law.expect("price", 0.001*(80-5))
	law.arrive(4*ms, 70)
	law.expect("price", 0.075+0.001*(70-72-5))
	law.arrive(20004*ms, 70)
	law.expect("price", 0.068+10_000*0.001*2)
	law.expect("probability", 1-math.Pow(1.001, -20.068))
}

func TestVRCFollowsItsPseudoCode(t *testing.T) {
	law := start(t, &vrcSpec, paperLink, nil) // α 0.0003, β 3, γ 5, target 50, every 10 ms
	for range 15 {
		law.arrive(0, 60)
	}
	// r = 1500, r_t = 1250 + 5(50 − 60) = 1200, Δr = 3·0.01·300.
	law.arrive(10*ms, 60)
	law.expect("probability", 0.0003*(300+9))
	for range 12 {
		law.arrive(10*ms, 60)
	}
	// r = 1300, r_t = 1150, Δr = 9 + 3·0.01·150.
	law.arrive(20*ms, 70)
	law.expect("probability", 0.0003*(150+13.5))
}

func TestVRCDoesNotWindUpOnAnIdleLink(t *testing.T) {
	law := start(t, &vrcSpec, paperLink, nil)
	for range 15 {
		law.arrive(time.Hour, 0)
	}
	law.arrive(time.Hour+10*ms, 60)
	law.expect("probability", 0.0003*(300+9))
}

func redParams(more Params) Params {
	params := Params{"min": packets(20), "max": packets(60), "pmax": plain(0.1), "weight": plain(1), "spread": plain(0)}
	maps.Copy(params, more)
	return params
}

func TestREDProfile(t *testing.T) {
	gentle := start(t, &redSpec, paperLink, redParams(nil))
	abrupt := start(t, &redSpec, paperLink, redParams(Params{"gentle": plain(0)}))
	for _, c := range []struct{ queue, gentle, abrupt float64 }{
		{20, 0, 0}, {30, 0.025, 0.025}, {60, 0.1, 1}, {90, 0.55, 1}, {120, 1, 1}, {500, 1, 1},
	} {
		gentle.arrive(0, c.queue)
		gentle.expect("probability", c.gentle)
		abrupt.arrive(0, c.queue)
		abrupt.expect("probability", c.abrupt)
	}
}

func TestREDAveragesPerPacketAndAgesWhileIdle(t *testing.T) {
	law := start(t, &redSpec, paperLink, redParams(Params{"weight": plain(0.1)}))
	law.arrive(0, 9)
	law.arrive(0, 9)
	law.expect("average_queue_bytes", 9000*0.19)
	// 10 packets leave in 8 ms. The 8 ms after that count as 10 empty samples, and this packet as one.
	law.arrive(16*ms, 0)
	law.expect("average_queue_bytes", 9000*0.19*math.Pow(0.9, 11))
}

func TestREDSparesAnEmptyQueue(t *testing.T) {
	law := start(t, &redSpec, paperLink, redParams(Params{"interval": seconds(time.Second)}))
	if law.arrive(time.Second, 500) != Signal || law.arrive(time.Second, 2) != Signal || law.arrive(time.Second, 1) != Pass {
		t.Error("a high average should signal every packet but those that find at most one waiting")
	}
}

func TestREDWithAnIntervalIgnoresThePacketRate(t *testing.T) {
	for _, gap := range []time.Duration{ms / 10, 5 * ms, 50 * ms} {
		law := start(t, &redSpec, paperLink, redParams(Params{"weight": plain(0.1), "interval": seconds(5 * ms)}))
		for now := time.Duration(0); now <= 50*ms; now += gap {
			law.arrive(now, 40)
		}
		law.expect("average_queue_bytes", 40_000*(1-math.Pow(0.9, 10)))
	}
}

func TestREDSpreadsSignalsEvenly(t *testing.T) {
	law := start(t, &redSpec, paperLink, redParams(Params{"spread": plain(1)}))
	near(t, "share signalled", law.signalled(0, 40), 0.1, 0.03)
	law.expect("probability", 0.1)
	for i, gap := 0, 0; i < 10_000; i++ {
		if gap++; gap > 20 {
			t.Fatal("a gap between signals exceeds 1/p_b")
		}
		if law.arrive(0, 40) == Signal {
			gap = 0
		}
	}
}

func TestAREDMovesPMaxTowardsItsBand(t *testing.T) {
	// Thresholds 25 and 75 put the band at 45 to 55.
	law := start(t, &aredSpec, paperLink, Params{"weight": plain(1)})
	for i, step := range []struct{ queue, pmax float64 }{{56, 0.11}, {54, 0.11}, {46, 0.11}, {44, 0.099}} {
		law.arrive(time.Duration(i+1)*500*ms, step.queue)
		law.expect("pmax", step.pmax)
	}
	law.arrive(time.Hour, 0)
	law.expect("pmax", 0.008)
	law.arrive(time.Hour+500*ms, 70)
	law.expect("pmax", 0.008*1.25)
	for i := range 100 {
		law.arrive(2*time.Hour+time.Duration(i)*500*ms, 70)
	}
	law.expect("pmax", 0.5)
	start(t, &aredSpec, paperLink, nil).expect("weight", 1-math.Exp(-1.0/1250))
}

func TestFengMovesPMaxOnceAtEachCrossing(t *testing.T) {
	law := start(t, &aredSpec, paperLink, Params{"weight": plain(1), "feng": plain(1)})
	for i, step := range []struct{ queue, pmax float64 }{{50, 0.1}, {76, 0.2}, {90, 0.2}, {50, 0.2}, {76, 0.4}, {24, 0.4 / 3}, {5, 0.4 / 3}} {
		law.arrive(time.Duration(i)*time.Second, step.queue)
		law.expect("pmax", step.pmax)
	}
}

func TestAVQREDSignalsByTheVirtualQueue(t *testing.T) {
	law := start(t, &avqREDSpec, paperLink, Params{"min": packets(20), "max": packets(60), "pmax": plain(0.1)})
	for _, c := range []struct{ queue, probability float64 }{{20, 0}, {40, 0.05}, {90, 0.55}, {100, 1}} {
		for law.gauge("virtual_queue_bytes") < c.queue*1000 {
			law.arrive(0, 0)
		}
		law.arrive(0, 0)
		law.expect("probability", c.probability)
	}
}

func TestGKVQMarksUntilItsQueueEmpties(t *testing.T) {
	// θB is 50 packets, which drain in 80 ms.
	law := start(t, &gkvqSpec, paperLink, Params{"theta": plain(0.5)})
	for range 50 {
		if law.arrive(0, 0) != Pass {
			t.Fatal("signalled before the virtual queue was full")
		}
	}
	for i, step := range []struct {
		now       time.Duration
		codepoint ecn.Codepoint
		want      Action
	}{
		{0, ecn.NotECT, Signal}, {40 * ms, ecn.ECT0, Signal}, {40 * ms, ecn.NotECT, Pass}, {83 * ms, ecn.ECT0, Signal},
	} {
		if got := law.offer(step.now, 0, step.codepoint); got != step.want {
			t.Errorf("step %d: action %d, want %d", i, got, step.want)
		}
	}
	if marker := law.Law.(QueueMarker); !marker.MarksQueue(84*ms) || marker.MarksQueue(85*ms) {
		t.Error("queued packets should be marked until the 53 virtual ones have drained, at 84.8 ms")
	}
	if law.arrive(85*ms, 0) != Pass {
		t.Error("still marking after the virtual queue emptied")
	}
}

func TestAAQMStepsWithTheLoadRatio(t *testing.T) {
	law := start(t, &aaqmSpec, paperLink, Params{"threshold": packets(50)})
	fill := func(now time.Duration, count int, queue float64) {
		for range count {
			law.arrive(now, queue)
		}
	}
	fill(0, 50, 0)
	fill(10*ms, 12, 50) // no departures: U = 1
	law.expect("load_ratio", 1)
	law.expect("probability", 0)
	fill(20*ms, 9, 52) // 12 in, 10 out
	law.expect("probability", 1.0*0.2)
	fill(30*ms, 1, 51) // 9 in, 10 out
	law.expect("probability", 0.2-0.7*0.1)
	fill(30*ms, 1, 90) // equation 18 is the higher
	law.expect("probability", 0.8)
}

func TestBlueStepsOncePerFreeze(t *testing.T) {
	law := start(t, &blueSpec, paperLink, nil)
	if law.arrive(0, 100) != Signal {
		t.Error("an overflow passed")
	}
	law.Law.(OverflowAware).Overflow(9 * ms)
	law.expect("probability", 0.001)
	law.Law.(OverflowAware).Overflow(10 * ms)
	law.arrive(19*ms, 0)
	law.arrive(25*ms, 50)
	law.expect("probability", 0.002)
	law.arrive(26*ms, 0)
	law.expect("probability", 0.0018)
	law.arrive(56*ms, 0)
	law.expect("probability", 0.0012)
}

func TestTailDropDropsWhatDoesNotFit(t *testing.T) {
	law := start(t, &tailDropSpec, paperLink, nil)
	if law.arrive(0, 99) != Pass || law.arrive(0, 100) != Drop {
		t.Error("the buffer should take exactly 100 packets")
	}
}

func TestCoDelSignalsOnTheRFCsSchedule(t *testing.T) {
	law := start(t, &codelSpec, paperLink, nil)
	signals := func(from, to time.Duration) (times []time.Duration) {
		for now := from; now < to; now += ms {
			if law.arrive(now, 10) == Signal {
				times = append(times, now/ms)
			}
		}
		return times
	}
	// One interval of patience, then gaps of 100/√count ms.
	if got, want := signals(0, 400*ms), []time.Duration{100, 200, 271, 329, 379}; !slices.Equal(got, want) {
		t.Errorf("signals at %d ms, want %d", got, want)
	}
	law.arrive(400*ms, 6) // 4.8 ms
	law.expect("signalling", 0)
	// A prompt relapse resumes from the 4 by which the count grew.
	if got, want := signals(500*ms, 700*ms), []time.Duration{600, 650, 695}; !slices.Equal(got, want) {
		t.Errorf("after a relapse, signals at %d ms, want %d", got, want)
	}
}

func TestPIEScalesItsStepsWithTheProbability(t *testing.T) {
	law := start(t, &pieSpec, paperLink, nil)
	first := (0.125*(0.04-0.015) + 1.25*0.04) / 2048
	law.arrive(15*ms, 50) // 40 ms
	law.expect("probability", first)
	law.arrive(30*ms, 50)
	law.expect("probability", first+0.125*(0.04-0.015)/128)
	law.expect("burst_allowance_seconds", 0.12)
}

func TestPIELetsABurstPassThenMarksThenDrops(t *testing.T) {
	law := start(t, &pieSpec, paperLink, nil)
	for now := time.Duration(0); now < 2*time.Second; now += ms / 10 {
		want := Signal
		switch action := law.arrive(now, 100); {
		case action == Pass:
		case now < 150*ms:
			t.Fatalf("signalled at %v, within the burst allowance", now)
		default:
			if law.gauge("probability") > 0.1 {
				want = Drop
			}
			if action != want {
				t.Fatalf("action %d at probability %g", action, law.gauge("probability"))
			}
		}
	}
	near(t, "share signalled", law.signalled(2*time.Second, 100), law.gauge("probability"), 0.02)
	if law.gauge("probability") < 0.5 {
		t.Errorf("probability %g after 2 s at 80 ms", law.gauge("probability"))
	}
}

func TestDualPI2CouplesItsQueues(t *testing.T) {
	law := start(t, &dualPI2Spec, paperLink, nil)
	law.arrive(16*ms, 50) // 40 ms
	base := 0.16*(0.04-0.015) + 3.2*0.04
	law.expect("probability", base*base)
	law.expect("l4s_probability", 2*base)
}

func TestContradictorySettingsAreRefused(t *testing.T) {
	for _, c := range []struct {
		spec   *Spec
		params Params
	}{
		{&redSpec, Params{"min": packets(50), "max": packets(50)}},
		{&redSpec, Params{"min": packets(0)}},
		{&avqREDSpec, Params{"min": packets(100)}},
		{&avqREDSpec, Params{"max": packets(101)}},
		{&aaqmSpec, Params{"threshold": seconds(80 * ms)}},
		{&piSpec, Params{"a": plain(1e-5), "b": plain(2e-5)}},
	} {
		if c.spec.Check(paperLink, c.params) == nil {
			t.Errorf("%s accepted %v", c.spec.Name, c.params)
		}
	}
}
