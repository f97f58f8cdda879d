package link

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/ecn"
)

func TestALightLoadIsLeftAlone(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		load := &stream{rate: 0.9 * testRate}
		drive(New(testConfig(mode, PerHost)), load)
		expect(t, "accepted packets", load.fraction(Accept), 1, 1)
	})
}

func TestCapablePacketsAreMarkedAndOthersDropped(t *testing.T) {
	for codepoint, want := range map[ecn.Codepoint]Verdict{ecn.NotECT: Drop, ecn.ECT0: Mark, ecn.CE: Mark} {
		l := New(testConfig(Virtual, PerHost))
		verdict := Accept
		for verdict == Accept {
			verdict = l.Arrive(0, &Packet{Bytes: fullPacket, ECN: codepoint})
		}
		if verdict != want {
			t.Errorf("codepoint %d: the first signal is a %v, want a %v", codepoint, verdict, want)
		}
	}
}

func TestOnlyECT1IsMarkedAtTheShallowThreshold(t *testing.T) {
	for codepoint, wantMillis := range map[ecn.Codepoint]float64{ecn.ECT1: 1, ecn.ECT0: 5} {
		config := testConfig(Virtual, NoFairness)
		config.NoGuard, config.Params = true, aqm.Params{"buffer": {Number: 0.005, Unit: aqm.Seconds}}
		l := New(config)
		for l.Arrive(0, &Packet{Bytes: fullPacket, ECN: codepoint}) == Accept {
			continue
		}
		expect(t, "the backlog at the first mark", l.delay(0).Seconds()*1e3, wantMillis, wantMillis+0.5)
	}
}

func TestObserveCountsWhatVirtualDoes(t *testing.T) {
	stats := map[Mode]Stats{}
	for _, mode := range []Mode{Virtual, Observe} {
		l, flood := New(testConfig(mode, PerHost)), &stream{rate: 2 * testRate, ecn: ecn.ECT0}
		drive(l, flood)
		stats[mode] = l.Snapshot(warmup + counted)
		if untouched := flood.fraction(Accept) == 1; untouched != (mode == Observe) {
			t.Errorf("%s accepted %.2f of a flood", mode, flood.fraction(Accept))
		}
	}
	if !reflect.DeepEqual(stats[Virtual], stats[Observe]) {
		t.Errorf("observe counted %+v, virtual %+v", stats[Observe], stats[Virtual])
	}
}

func TestAGSOPacketCountsEachSegment(t *testing.T) {
	l := New(testConfig(Virtual, PerHost))
	l.Arrive(0, &Packet{Bytes: 10 * fullPacket, Segments: 10, ECN: ecn.ECT0})
	stats := l.Snapshot(0)
	if stats.Packets[Accept] != 10 || stats.CapablePackets != 10 || stats.Delay.Count() != 10 || stats.Bytes[Accept] != 10*fullPacket {
		t.Errorf("counted %+v", stats)
	}
	stats.AddCounters(&stats)
	if stats.Packets[Accept] != 20 || stats.Delay.Count() != 20 {
		t.Errorf("added up to %+v", stats)
	}
}

func TestWithoutTheGuardMarksAloneCannotStopAFlood(t *testing.T) {
	config := testConfig(Virtual, PerHost)
	config.NoGuard = true
	l, flood := New(config), &stream{rate: 2 * testRate, ecn: ecn.ECT0}
	drive(l, flood)
	expect(t, "loss", flood.fraction(Drop), 0, 0)
	expect(t, "the modelled delay", flood.worstWait.Seconds(), 1.9, longestModel.Seconds())
}

func TestADownloadThatFillsTheLineAndCannotSlowKeepsHalf(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		load := &stream{rate: testRate}
		drive(New(defaultConfig(mode, testRate, true)), load)
		expect(t, "loss", load.fraction(Drop), 2*DownstreamHeadroom, 0.5)
	})
}

func TestADownloadFloodAboveTheRateStillGetsHalfOfIt(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		load := &stream{rate: 2 * testRate}
		drive(New(defaultConfig(mode, testRate, true)), load)
		expect(t, "loss", load.fraction(Drop), 0.5, 0.75)
	})
}

func TestBytesThatAreNeverQueuedTakeTheirPartOfTheLine(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		h := newHome(mode, 20e6, 20e6, 20*ms, 1)
		h.up.transfers(4, 0, ecn.NotECT)
		h.poisson(ms, func() {
			h.up.link.Occupy(h.now, 1000)
			h.up.cross(1000, func() {})
		})
		ping := h.ping()
		h.run(3*time.Second, 3*time.Second)
		expect(t, "goodput beside 8 Mbit/s", h.mbit(h.up.goodput), 10, 11.5)
		expect(t, "ping", ping.millis(0.5), 0, 8)
	})
}

func TestDaysOfSilenceForgiveAnOverload(t *testing.T) {
	for _, fairness := range Fairnesses {
		l := New(testConfig(Virtual, fairness))
		drive(l, &stream{rate: 2 * testRate, ecn: ecn.ECT0})
		for i := range 50 {
			if verdict := l.Arrive(72*time.Hour, &Packet{Bytes: fullPacket, ECN: ecn.ECT0}); verdict == Drop || i < 20 && verdict != Accept {
				t.Fatalf("%s: packet %d of a 12 ms burst: %v", fairness, i, verdict)
			}
		}
	}
}

func TestSetRateTakesEffect(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		l, flood := New(testConfig(mode, PerHost)), &stream{rate: testRate, ecn: ecn.ECT0}
		l.SetRate(0, testRate/5)
		drive(l, flood)
		expect(t, "the delivered rate", flood.delivered()/testRate, 0.195, 0.2)
	})
}

// offer returns a function that sends one packet, from each of flows in turn.
func offer(l *Link, flows uint64, bytes int, gap time.Duration) func() {
	var now time.Duration
	p := &Packet{Bytes: bytes, ECN: ecn.ECT0, Rule: uint16(len(l.limits))}
	return func() {
		now += gap
		p.ID++
		p.Flow = p.ID % flows
		p.Host = p.Flow % 8
		l.Arrive(now, p)
		for _, _, ok := l.Release(now); ok; _, _, ok = l.Release(now) {
			continue
		}
	}
}

func TestThePacketPathAllocatesNothing(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		for _, law := range aqm.All() {
			config := testConfig(mode, PerHost)
			config.Law, config.ThinAcks, config.Limits = law, true, []float64{testRate / 2}
			send := offer(New(config), 10000, fullPacket, 200*time.Microsecond)
			allocations := testing.AllocsPerRun(2, func() {
				for range 10000 {
					send()
				}
			})
			expect(t, law.Name+"'s allocations", allocations, 0, 0)
		}
	})
}

func BenchmarkPacket(b *testing.B) {
	for _, mode := range []Mode{Virtual, Shape} {
		for _, flows := range []uint64{4, 100, 2000, 100000} {
			b.Run(fmt.Sprintf("%s/%d flows", mode, flows), func(b *testing.B) {
				config := testConfig(mode, PerHost)
				config.Rate = 10e9
				send := offer(New(config), flows, 64, 2*time.Microsecond)
				for b.Loop() {
					send()
				}
			})
		}
	}
}

// TCP at its smallest window, on a path shorter than the queue, fills the link exactly.
func TestAnExactlyFullLinkDoesNotDriftIntoTheGuard(t *testing.T) {
	l := New(testConfig(Virtual, PerHost))
	gap := time.Duration(fullPacket * 8 / testRate * 1e9)
	for now := time.Duration(0); now < 20*time.Second; now += gap {
		if l.Arrive(now, &Packet{Bytes: fullPacket, ECN: ecn.ECT0}) == Drop {
			t.Fatalf("a drop at %v", now)
		}
	}
}
