package link

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"aqmd/internal/ecn"
)

// A trial is one seeded draw of a line, on which a property must hold.
type trial struct {
	*home
	mode Mode
	rate float64 // both ways
}

// between draws a number whose logarithm is uniform.
func between(random *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, random.Float64())
}

// forLines tries both modes on lines from low to high Mbit/s, with paths of 10 to 80 ms.
func forLines(t *testing.T, lines uint64, low, high float64, test func(t *testing.T, c trial)) {
	t.Helper()
	t.Parallel()
	for seed := range lines {
		random := rand.New(rand.NewPCG(seed, 7))
		rate, path := 1e6*between(random, low, high), time.Duration(between(random, 10, 80))*ms
		for _, mode := range []Mode{Virtual, Shape} {
			t.Run(fmt.Sprintf("%s %.0fmbit %v", mode, rate/1e6, path), func(t *testing.T) {
				test(t, trial{newHome(mode, rate, rate, path, seed), mode, rate})
			})
		}
	}
}

// again is a fresh copy of the trial.
func (c trial) again() trial {
	c.home = newHome(c.mode, c.rate, c.rate, c.path, 0)
	return c
}

// camera takes part of the line, besides a keyframe each second that takes the line some time.
func (c trial) camera(host uint64, part float64, keyframe time.Duration) video {
	const perSecond, bytes = 30, 1242
	packets := func(seconds float64) int { return max(int(seconds*c.rate/8/bytes), 1) }
	return video{host: host, perSecond: perSecond, packets: packets(part / perSecond), keyframe: packets(keyframe.Seconds()), bytes: bytes}
}

// use is the part of the line's payload that TCP got.
func (c trial) use(d *direction) float64 {
	return 1e6 * c.mbit(d.goodput) / (c.rate * payload / fullPacket)
}

func (c trial) either() *direction { return []*direction{&c.up, &c.down}[c.random.IntN(2)] }

func TestAPassingBurstDrawsNoDrop(t *testing.T) {
	forLines(t, 30, 2, 100, func(t *testing.T, c trial) {
		keyframe := time.Duration(between(c.random, 10, 90)) * ms
		camera := c.either().play(c.camera(0, between(c.random, 0.05, 0.65), keyframe), 5*time.Second)
		c.run(0, 6*time.Second)
		expect(t, "loss", camera.loss(), 0, 0)
	})
}

func TestACameraIsLeftAloneAgainAfterAnOverload(t *testing.T) {
	forLines(t, 4, 5, 20, func(t *testing.T, c trial) {
		c.up.play(c.camera(0, 2, 0), 3*time.Second)
		camera := c.up.play(c.camera(0, 0.6, 50*ms), 8*time.Second)
		c.run(6*time.Second, 3*time.Second)
		expect(t, "loss", camera.loss(), 0, 0)
	})
}

func TestAFlowWithinItsShareIsNeverDropped(t *testing.T) {
	forLines(t, 12, 8, 40, func(t *testing.T, c trial) {
		d, neighbours, host := c.either(), 1+c.random.IntN(24), uint64(c.random.IntN(2))
		share := 0.5
		if host == 0 {
			share = 1 / float64(neighbours+1)
		}
		d.transfers(neighbours, 0, ecn.NotECT)
		if d == &c.up && c.random.IntN(2) == 0 {
			d.play(c.camera(0, 2, 0), 7*time.Second)
		}
		// Half its share, of which a quarter comes in one burst.
		keyframe := time.Duration(share / 8 * float64(time.Second))
		v := c.camera(host, 0.375*share, keyframe)
		if bytes := int(0.375 * share * c.rate / 8 / 30); v.packets == 1 && bytes < v.bytes {
			v.keyframe, v.bytes = v.keyframe*v.bytes/bytes, bytes
		}
		camera, ping := d.play(v, 6*time.Second), c.ping()
		t.Logf("%d neighbours, down: %v, %+v", neighbours, d == &c.down, v)
		c.run(3*time.Second, 4*time.Second)
		expect(t, "the camera's loss", camera.loss(), 0, 0)
		expect(t, "ping's loss, beyond those in flight", float64(ping.begun-len(ping.times)), 0, 4+c.path.Seconds()*200)
	})
}

func TestAFlowThatHeedsADropGetsNoMoreInThatRoundTrip(t *testing.T) {
	forLines(t, 10, 20, 60, func(t *testing.T, c trial) {
		d := c.either()
		senders := d.transfers(1+c.random.IntN(4), 0, ecn.NotECT)
		c.run(4*time.Second, 12*time.Second)
		drops, extra := 0, 0
		for _, s := range senders {
			drops, extra = drops+s.drops, extra+s.extra
		}
		expect(t, "drops", float64(drops), 1, math.Inf(1))
		expect(t, "second drops in a round trip", float64(extra), 0, 0)
	})
}

func TestAFlowPaysInProportionToItsExcess(t *testing.T) {
	forLines(t, 10, 4, 30, func(t *testing.T, c trial) {
		streams, count := []*stream{}, 2+c.random.IntN(6)
		for range count {
			rate := between(c.random, 1.2, 4) * c.rate / float64(count)
			streams = append(streams, &stream{rate: rate, bytes: int(between(c.random, 150, fullPacket))})
		}
		drive(c.up.link, streams...)
		for _, s := range streams {
			expect(t, fmt.Sprintf("the part of an equal share left to packets of %d bytes", s.bytes), s.delivered()*float64(count)/c.rate, 0.9, 1.15)
		}
	})
}

func TestFewFlowsGetMoreBufferThanMany(t *testing.T) {
	forLines(t, 6, 20, 50, func(t *testing.T, c trial) {
		threshold := func(c trial, flows int) float64 {
			c.up.transfers(flows, 0, ecn.NotECT)
			ping := c.ping()
			c.run(4*time.Second, 8*time.Second)
			expect(t, "the line's use", c.use(&c.up), 0.85, 1)
			expect(t, "ping's 99th percentile", ping.millis(0.99), 0, map[Mode]float64{Virtual: 10, Shape: 1.5}[c.mode])
			return c.up.link.control.gauge.threshold
		}
		expect(t, "one flow's buffer over that of eight", threshold(c, 1)/threshold(c.again(), 8), 2, math.Sqrt(8))
	})
}

func TestDroppedDownloadsCountAgainstTheirSender(t *testing.T) {
	forLines(t, 6, 15, 40, func(t *testing.T, c trial) {
		c.down.transfers(16+c.random.IntN(32), 0, ecn.NotECT)
		pages, ping := c.down.pages(30e3, 300*ms, ecn.NotECT), c.ping()
		c.run(5*time.Second, 6*time.Second)
		expect(t, "the line's use", c.use(&c.down), 0.78, 1)
		expect(t, "ping's median", ping.millis(0.5), 0, 12)
		expect(t, "a page's time beyond its round trips", pages.millis(0.5)-3*c.path.Seconds()*1e3, 0, 90)
	})
}

func TestACrowdThatJoinsAFullLineIsSoonInHand(t *testing.T) {
	forLines(t, 6, 20, 60, func(t *testing.T, c trial) {
		c.up.transfers(4, 0, ecn.NotECT)
		c.at(3*time.Second, func() { c.up.transfers(28, 0, ecn.NotECT) })
		ping := c.ping()
		c.run(3500*ms, 1500*ms)
		expect(t, "ping's median", ping.millis(0.5), 0, 35)
	})
}

func TestSendersThatIgnoreSignalsLeaveNoQueue(t *testing.T) {
	forLines(t, 6, 20, 50, func(t *testing.T, c trial) {
		d := c.either()
		d.startBBR(1+c.random.IntN(4), []ecn.Codepoint{ecn.NotECT, ecn.ECT0}[c.random.IntN(2)], Normal)
		ping := c.ping()
		c.run(4*time.Second, 4*time.Second)
		expect(t, "the line's use", c.use(d), 0.8, 1)
		expect(t, "ping's median", ping.millis(0.5), 0, 12)
	})
}

func TestFlowsThatHeedMarksGetNoDropsOnAShortPath(t *testing.T) {
	forLines(t, 8, 20, 60, func(t *testing.T, c trial) {
		c.path = time.Duration(c.random.IntN(int(2 * ms)))
		d := c.either()
		d.transfers(1+c.random.IntN(8), 0, ecn.ECT0)
		c.run(0, 5*time.Second)
		expect(t, "drops", float64(d.link.Snapshot(c.now).Packets[Drop]), 0, 0)
		expect(t, "the line's use", c.use(d), 0.9, 1)
	})
}

func TestGoodputIsBackASecondAfterAPause(t *testing.T) {
	forLines(t, 8, 10, 50, func(t *testing.T, c trial) {
		d, pause := c.either(), time.Duration(between(c.random, 30, 80))*ms
		d.transfers(4, 0, ecn.NotECT)
		c.at(6*time.Second, func() { c.up.paused, c.down.paused = c.now+pause, c.now+pause })
		c.run(7*time.Second, time.Second)
		expect(t, "the line's use", c.use(d), 0.85, 1.01)
	})
}

func TestOneFlowBesideAFloodGetsNearlyHalf(t *testing.T) {
	forLines(t, 4, 15, 30, func(t *testing.T, c trial) {
		flood := video{perSecond: int(c.rate / 8 / fullPacket), packets: 2, bytes: fullPacket, ecn: ecn.ECT0}
		c.up.play(flood, 12*time.Second)
		c.up.transfers(1, 0, []ecn.Codepoint{ecn.NotECT, ecn.ECT0}[c.random.IntN(2)])
		c.run(4*time.Second, 8*time.Second)
		expect(t, "its part of the line", c.use(&c.up), 0.44, 0.52)
	})
}

func TestAHostOfOneFlowGetsNearlyHalfBesideAHostOfMany(t *testing.T) {
	forLines(t, 4, 15, 30, func(t *testing.T, c trial) {
		c.up.transfers(4+c.random.IntN(16), 1, ecn.NotECT)
		lone := c.up.transfers(1, 0, ecn.NotECT)[0]
		c.run(4*time.Second, 8*time.Second)
		expect(t, "its part of the goodput", lone.delivered/c.up.goodput, 0.42, 0.54)
	})
}

func TestDownloadsLeaveNoQueueBesideAStreamThatCannotSlow(t *testing.T) {
	forLines(t, 8, 10, 40, func(t *testing.T, c trial) {
		v := c.camera(1, between(c.random, 0.4, 0.7), 0)
		v.class = Classes[c.random.IntN(len(Classes))]
		stream := c.down.play(v, 13*time.Second)
		c.down.transfers(2, 0, ecn.NotECT)
		ping := c.ping()
		c.run(10*time.Second, 4*time.Second)
		expect(t, "the stream's loss", stream.loss(), 0, hopeless)
		expect(t, "ping's median", ping.millis(0.5), 0, 30)
		expect(t, "the downloads' part", c.use(&c.down), 0.15, 1)
	})
}
