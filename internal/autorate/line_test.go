package autorate

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmd/internal/packet"
)

var (
	automatic = Settings{Auto: true}
	usualTick = ticking(ms, 0)
)

func settled(t *testing.T, d Direction, clock func(time.Duration) uint32) *world {
	w := newWorld(t, d, automatic)
	w.addServer(clock)
	w.expectFollowing("from a cold start")
	return w
}

func TestAnyClockShowsTheLineForLong(t *testing.T) {
	for _, c := range []struct {
		tick   time.Duration
		ppm    float64
		length time.Duration
	}{
		{ms, 100, 24 * time.Hour},
		{ms, -100, 24 * time.Hour},
		{time.Microsecond, 100, 80 * time.Minute}, // it wraps in 72
		{4 * ms, -100, 10 * time.Minute},
		{10 * ms, 100, 10 * time.Minute},
	} {
		eachWay(t, fmt.Sprint(c.tick, " ", c.ppm, " ppm"), func(t *testing.T, d Direction) {
			w := settled(t, d, ticking(c.tick, c.ppm))
			w.line.SetProbing(false, nil)
			if d == Up { // which reads no clock but its own
				c.length = min(c.length, 10*time.Minute)
			}
			if w.run(c.length); w.worst > 60*ms || w.lowest < 0.7*lineRate {
				t.Errorf("the queue reached %v, and the rate fell to %.3g", w.worst, w.lowest)
			}
			w.capacity /= 3
			w.expectFollowing("after a fall")
		})
	}
}

func TestAnIdleHourMovesNothing(t *testing.T) {
	for _, demand := range []float64{0, lineRate / 10} {
		eachWay(t, fmt.Sprint(demand), func(t *testing.T, d Direction) {
			w := settled(t, d, ticking(ms, -100))
			w.demand = demand
			w.run(time.Second)
			before := w.state().Rate
			clear(w.probed)
			if w.run(time.Hour); w.state().Rate != before || len(w.probed) > 0 {
				t.Errorf("the rate went from %.4g to %.4g, with probes to %v", before, w.state().Rate, w.probed)
			}
			w.demand = 3 * lineRate
			if w.run(5 * time.Second); w.worst > 30*ms || w.lowest < 0.8*lineRate {
				t.Errorf("the next load built a queue of %v, and the rate fell to %.3g", w.worst, w.lowest)
			}
		})
	}
}

func TestOnePeerCannotMoveTheRateForTheOthers(t *testing.T) {
	for name, clock := range map[string]func(time.Duration) uint32{
		"random":  func(at time.Duration) uint32 { return uint32(rand.NewPCG(uint64(at), 1).Uint64()) },
		"stopped": func(time.Duration) uint32 { return 7 },
		"slow":    ticking(ms, -50_000),
		"fast":    ticking(ms, 50_000),
		"jerky":   func(at time.Duration) uint32 { return usualTick(at) &^ 0x7f },
		"swaying": func(at time.Duration) uint32 { return usualTick(at - (at%(4*time.Second)-2*time.Second).Abs()/10) },
	} {
		eachWay(t, name, func(t *testing.T, d Direction) {
			w := settled(t, d, usualTick)
			w.addServer(clock)
			if w.run(time.Minute); w.worst > 60*ms || w.lowest < 0.85*lineRate {
				t.Errorf("the queue reached %v, and the rate fell to %.3g", w.worst, w.lowest)
			}
			w.capacity /= 2
			w.expectFollowing("after a fall")
		})
	}
}

func TestAQueueOnOneRouteIsNotTheLines(t *testing.T) {
	eachWay(t, "", func(t *testing.T, d Direction) {
		w := settled(t, d, usualTick)
		far := w.addServer(usualTick)
		for range 30 {
			far.rtt += 10 * ms
			if w.run(200 * ms); w.lowest < 0.9*lineRate {
				t.Fatalf("at %v to the far server, the rate fell to %.3g", far.rtt, w.lowest)
			}
		}
	})
}

func TestARouteMayChange(t *testing.T) {
	eachWay(t, "", func(t *testing.T, d Direction) {
		w := settled(t, d, usualTick)
		for _, change := range []time.Duration{30 * ms, -30 * ms, 80 * ms} {
			w.servers[0].rtt += change
			w.expectFollowing(fmt.Sprint("after a change of ", change))
		}
	})
}

func TestABufferThatIsFullAtTheStartIsEmptied(t *testing.T) {
	eachWay(t, "", func(t *testing.T, d Direction) {
		w := newWorld(t, d, Settings{Rate: Highest})
		w.addServer(usualTick)
		w.run(200 * ms)
		w.demand = lineRate
		w.run(time.Second)
		w.line = NewLine()
		w.line.Configure(d, automatic)
		w.expectFollowing("")
	})
}

func TestProbesStandInForTimestamps(t *testing.T) {
	eachWay(t, "", func(t *testing.T, d Direction) {
		w := newWorld(t, d, automatic)
		w.addServer(nil).udp = true
		w.expectFollowing("from a cold start")
		if count := w.probed[w.servers[0].address]; len(w.probed) != 1 || count > int(10*w.now.Seconds()) {
			t.Errorf("in %v, probes went to %v", w.now, w.probed)
		}
		w.demand = lineRate / 20
		w.run(3 * time.Second)
		clear(w.probed)
		if w.run(time.Minute); len(w.probed) > 0 {
			t.Errorf("a nearly idle link probed %v", w.probed)
		}
	})
}

func TestAStreamOnAnIdleLineIsNeverSlowed(t *testing.T) {
	eachWay(t, "", func(t *testing.T, d Direction) {
		w := newWorld(t, d, automatic)
		w.addServer(nil).udp = true
		w.line.Begin(0)
		w.demand = 0
		w.run(time.Second)
		w.demand = lineRate / 10
		if w.run(time.Minute); w.lowest < lineRate {
			t.Errorf("the rate fell to %.3g", w.lowest)
		}
	})
}

func TestAFloodOfUploadsIsFound(t *testing.T) {
	for _, excess := range []float64{1.2, 2, 4} {
		w := newWorld(t, Up, automatic)
		w.addServer(nil).udp = true
		w.line.Begin(0)
		w.demand = 0
		w.run(time.Second)
		w.demand = excess * lineRate
		w.expectFollowing(fmt.Sprint(excess, " times the line"))
	}
}

func TestAFloodOfDownloadsIsNotCutForLong(t *testing.T) {
	w := settled(t, Down, usualTick)
	w.deaf = true
	w.run(5 * time.Second)
	if w.run(20 * time.Second); w.lowest < 0.85*lineRate {
		t.Errorf("the rate fell to %.3g", w.lowest)
	}
}

func TestWithNoEvidenceTheRateHolds(t *testing.T) {
	eachWay(t, "", func(t *testing.T, d Direction) {
		w := newWorld(t, d, Settings{Auto: true, Rate: lineRate / 2})
		silent := w.addServer(nil)
		silent.udp, silent.deaf = true, true
		if w.run(time.Minute); !w.state().Blind || w.state().Rate != lineRate/2 {
			t.Errorf("got %+v", w.state())
		}
	})
}

func TestAFixedRateIsToldWhatTheLineCarries(t *testing.T) {
	eachWay(t, "", func(t *testing.T, d Direction) {
		w := newWorld(t, d, Settings{Rate: 0.95 * lineRate})
		w.addServer(usualTick)
		if w.run(20 * time.Second); w.state().Carries != 0 || !w.state().DelayKnown {
			t.Errorf("under the line's rate: %+v", w.state())
		}
		w.capacity = 0.93 * lineRate * 0.9
		w.demand = 1.02 * w.capacity
		w.run(10 * time.Second)
		if s := w.state(); s.Carries < 0.95*w.capacity || s.Carries > 1.05*w.capacity || (s.Delay-w.queue).Abs() > 15*ms {
			t.Errorf("on a line of %.3g with a queue of %v: %+v", w.capacity, w.queue, s)
		}
	})
}

func TestNoInputTakesTheRateOutOfItsBounds(t *testing.T) {
	const least, most = 1e6, 80e6
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		peers := rapid.IntRange(1, 2*mostPeers).Draw(t, "peers")
		gap := rapid.SampledFrom([]time.Duration{ms, 20 * ms, time.Hour}).Draw(t, "gap")
		line, now := NewLine(), time.Duration(0)
		line.Configure(Up, Settings{Auto: true, Min: least, Max: most})
		line.Configure(Down, Settings{Auto: true, Rate: 1e9, Min: least, Max: most})
		for range 2000 {
			now += time.Duration(random.Int64N(int64(gap)))
			d, number := Direction(random.IntN(2)), uint32(now/ms)
			line.See(now, d, &packet.Sample{
				Peer: netip.AddrFrom4([4]byte{198, 18, 0, byte(random.IntN(peers))}), Length: random.IntN(65536), Ports: random.Uint32N(3),
				TCP: true, SYN: random.IntN(50) == 0, Sends: true, Acks: true, Stamped: true,
				End: number, Reached: number - random.Uint32N(200), Stamp: number - random.Uint32N(200),
			})
			bytes := float64(random.IntN(3) * random.IntN(1e5))
			if rate := line.Steer(now, d, Traffic{bytes, bytes, bytes / 2}); !(rate >= least && rate <= most) {
				t.Fatalf("the rate is %g", rate)
			}
		}
	})
}

func TestNothingIsAllocated(t *testing.T) {
	w := settled(t, Up, usualTick)
	if allocations := testing.AllocsPerRun(3, func() { w.run(5 * time.Second) }); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// BenchmarkSample is the dearest case: a link so slow, or with so many flows, that every packet is sampled.
func BenchmarkSample(b *testing.B) {
	w := newWorld(nil, Up, automatic)
	for range mostPeers {
		w.addServer(usualTick)
	}
	for b.Loop() {
		w.run(worldStep)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/(2*mostPeers), "ns/packet")
}
