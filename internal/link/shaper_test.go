package link

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmd/internal/aqm"
	"aqmd/internal/ecn"
)

func TestShapedRate(t *testing.T) {
	for _, rate := range []float64{1e6, 50e6, 500e6} {
		config := testConfig(Shape, PerHost)
		config.Rate, config.NoGuard = rate, true
		flood := &stream{rate: 1.5 * rate, ecn: ecn.ECT0}
		drive(New(config), flood)
		expect(t, "the shaped rate", flood.delivered()/rate, 0.991, 0.999)
	}
}

func TestAPlainFIFOReleasesOnTimeAndOverflows(t *testing.T) {
	config := testConfig(Shape, NoFairness)
	config.Rate, config.Headroom, config.NoGuard = 8e6, 0, true
	config.Buffer = aqm.Value{Number: 3, Unit: aqm.Packets}
	l := New(config)
	for id, want := range []Verdict{Hold, Hold, Hold, Drop} {
		if got := l.Arrive(time.Second, &Packet{ID: uint64(id), Bytes: 1000, ECN: ecn.ECT0}); got != want {
			t.Fatalf("packet %d: %v, want %v", id, got, want)
		}
	}
	for want := range uint64(3) {
		due, _ := l.NextRelease()
		if due != time.Second+time.Duration(want)*time.Millisecond {
			t.Errorf("packet %d is due at %v", want, due)
		}
		if _, _, early := l.Release(due - 1); early {
			t.Fatalf("packet %d left early", want)
		}
		if id, _, ok := l.Release(due); !ok || id != want {
			t.Fatalf("released %d, %v; want %d", id, ok, want)
		}
	}
	if stats := l.Snapshot(2 * time.Second); stats.OverflowDrops != 1 || stats.Backlog != 0 {
		t.Errorf("%d overflows and %g bytes left, want 1 and 0", stats.OverflowDrops, stats.Backlog)
	}
}

func TestALateReleaseCatchesUpOnlyALittle(t *testing.T) {
	config := testConfig(Shape, NoFairness)
	config.NoGuard = true
	l := New(config)
	for range 1000 {
		l.Arrive(0, &Packet{Bytes: fullPacket, ECN: ecn.ECT0})
	}
	burst := 0.0
	for _, _, ok := l.Release(time.Second); ok; _, _, ok = l.Release(time.Second) {
		burst += fullPacket
	}
	expect(t, "the burst", burst*8/testRate, catchUp.Seconds(), 1.2*catchUp.Seconds())
}

// Thousands of flows at once fill whole sets of the table, so guests are covered too.
func TestEveryHeldPacketLeavesOnceAndInItsFlowsOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		config := testConfig(Shape, rapid.SampledFrom(Fairnesses).Draw(t, "fairness"))
		config.NoGuard = rapid.Bool().Draw(t, "noGuard")
		flows := rapid.SampledFrom([]uint64{1, 7, 300, 6000}).Draw(t, "flows")
		hosts := rapid.SampledFrom([]uint64{1, 3, 2000}).Draw(t, "hosts")
		gap := time.Duration(rapid.IntRange(0, 100_000).Draw(t, "gap"))
		state := rapid.Uint64().Draw(t, "seed")

		l := New(config)
		waiting, heldNow := map[uint64][]uint64{}, 0
		leave := func(id uint64) {
			queue := waiting[id>>32]
			if len(queue) == 0 || queue[0] != id {
				t.Fatalf("packet %x left out of turn", id)
			}
			waiting[id>>32] = queue[1:]
			heldNow--
		}
		for i := range uint64(20000) {
			state = state*6364136223846793005 + 1442695040888963407
			flow, now := state>>33%flows, time.Duration(i)*gap
			p := Packet{ID: flow<<32 | i, Bytes: 60 + int(state>>20%1400), ECN: ecn.ECT0, Flow: flow, Host: flow % hosts, Class: Classes[flow%5%3]}
			if l.Arrive(now, &p) == Hold {
				waiting[flow] = append(waiting[flow], p.ID)
				if heldNow++; heldNow > MaxHeld {
					t.Fatalf("%d packets are held", heldNow)
				}
			}
			for id, _, ok := l.Release(now); ok; id, _, ok = l.Release(now) {
				leave(id)
			}
		}
		for id, _, ok := l.Flush(); ok; id, _, ok = l.Flush() {
			leave(id)
		}
		if heldNow != 0 || l.Backlog(0) != 0 {
			t.Fatalf("%d packets and %g bytes were never released", heldNow, l.Backlog(0))
		}
	})
}

func TestHeldBytesAreBounded(t *testing.T) {
	config := testConfig(Shape, NoFairness)
	config.NoGuard = true
	l := New(config)
	for range 2000 {
		l.Arrive(0, &Packet{Bytes: 65536, ECN: ecn.ECT0})
	}
	expect(t, "held bytes", l.Backlog(0), MaxHeldBytes, MaxHeldBytes)
}

func TestDualQueueServesL4SFirstWithoutStarvingClassic(t *testing.T) {
	config := testConfig(Shape, PerHost)
	config.Law, _ = aqm.Lookup("dualpi2")
	config.NoGuard = true
	l := New(config)
	for range 200 {
		l.Arrive(0, &Packet{ID: 0, Bytes: 1000, ECN: ecn.ECT0})
		l.Arrive(0, &Packet{ID: 1, Bytes: 1000, ECN: ecn.ECT1})
	}
	var l4s uint64
	for range 100 {
		id, _, _ := l.Flush()
		l4s += id
	}
	expect(t, "L4S packets among the first 100", float64(l4s), 89, 91)
}
