package autorate

import (
	"cmp"
	"time"
)

// A view is what one step knows of a direction.
type view struct {
	direction    Direction
	now, elapsed time.Duration
	reading           // the latest; not valid once stale
	fresh        bool // it is this step's
	calibrated   bool // some witness would see a standing queue
	load         *load
	meter        *meter
}

// A finding is what a controller has learnt about the tracks' bases.
type finding uint8

const (
	nothingNew finding = iota
	longerPath         // the reading is no queue
	drained            // the line is empty
)

// control follows the line: it drains a queue, and raises the rate while there is none. Rates are in bytes a second.
type control struct {
	least, most float64
	rate        float64
	belief
	temper temper

	draining           bool
	drainBegan, learnt time.Duration
	before             belief // the present queue
	plateau            plateau

	clear              time.Duration // for how long the link has been full and the line empty
	lastFull, rinseDue time.Duration

	// What was believed before a single peer's word lowered the rate.
	unseconded      belief
	unsecondedUntil time.Duration
	witness         *peer

	sounding sounding
}

func (c *control) configure(s Settings, keep bool) {
	c.most = cmp.Or(s.Max, max(Highest, s.Min)) / 8
	c.least = min(cmp.Or(s.Min, Lowest)/8, c.most)
	if !keep || !c.found {
		*c = control{least: c.least, most: c.most}
		c.adopt(beliefIn(s.Rate / 8))
	}
	c.rate = c.bound(c.rate)
}

func (c *control) bound(rate float64) float64 { return min(max(rate, c.least), c.most) }

func (c *control) adopt(b belief) {
	c.belief, c.draining, c.clear = b, false, 0
	if c.rate = c.most; b.found {
		c.rate = c.bound(b.capacity)
	}
}

func (c *control) step(v *view) finding {
	if v.load.rate >= busyShare*c.rate {
		c.lastFull = v.now
	}
	if v.valid {
		// A few packets are a long queue on a slow line, but no lower rate would rid TCP of them.
		c.temper.suffer(v.elapsed, v.queue-sendingTime(surprisingPackets*fullPacket, max(c.capacity, c.rate)))
	}
	switch {
	case c.sounding.active:
		return c.sound(v)
	case !v.valid:
		c.settle(v.now)
	case v.now < c.unsecondedUntil && c.witness.doubted(v.now, v.kind):
		c.adopt(c.unseconded)
		c.unsecondedUntil = 0
	case v.meter.rate > 0 && (c.draining || c.convinced(v)):
		return c.drain(v)
	case c.sounding.begins(v, c):
		c.rate = c.bound(soundingShare * c.sounding.load)
	case v.meter.count == 0:
		c.settle(v.now)
		c.raise(v)
	}
	return nothingNew
}

// convinced reports whether a queue is reason to cut. One under a light load seldom is the line's.
func (c *control) convinced(v *view) bool {
	standing := v.standing()
	if c.found && v.now-c.lastFull < fullMemory {
		return standing > c.temper.tolerance()
	}
	large := standing > max(surprisingQueue, sendingTime(surprisingPackets*fullPacket, v.meter.rate))
	return large && (!c.found || v.now-v.meter.since > surprisingTime)
}

// drain sets the rate under the line's capacity, by more the longer its queue is.
func (c *control) drain(v *view) finding {
	if !c.draining {
		c.draining, c.before, c.drainBegan, c.learnt = true, c.belief, v.now, v.now-step
		if v.now >= c.unsecondedUntil || v.witness != c.witness {
			c.unseconded, c.unsecondedUntil, c.witness = c.before, v.now+unsecondedTime, v.witness
		}
	}
	if !v.fresh {
		return nothingNew
	}
	if v.seconded {
		c.unsecondedUntil = 0
	}
	if c.plateau.holds(v, c.before.found) {
		c.adopt(c.before)
		return longerPath
	}
	if !c.before.found {
		c.belief = beliefIn(v.meter.rate)
	}
	elapsed := min(v.now-c.learnt, staleReading)
	c.learnt, c.clear = v.now, time.Duration(float64(c.clear)*fade(elapsed, clearMemory))
	c.temper.compare(elapsed, v.meter, c.capacity)
	c.measured(elapsed, v.now-c.drainBegan, v.meter.rate)
	share := max(deepestCut, c.temper.aim()-float64(v.standing())/float64(drainTimes[v.direction]))
	if v.direction == Down && v.now-c.drainBegan > futileDrain {
		share = steadyAim // these senders do not slow, and a cut would only drop what has crossed the line
	}
	c.rate = c.bound(c.capacity * share)
	return nothingNew
}

// settle ends a drain.
func (c *control) settle(now time.Duration) {
	if !c.draining {
		return
	}
	c.draining, c.rate = false, c.bound(max(c.rate, c.temper.aim()*c.capacity))
	// The bases creep up with a queue that never empties, so now and then it is drained past what they show.
	if now >= c.rinseDue {
		c.rate, c.rinseDue = c.bound(rinseShare*c.rate), now+rinseGap
	}
}

// raise looks for more while the link is what limits the traffic: gently at first, and fast up to what is usual.
func (c *control) raise(v *view) {
	if !c.found || v.trust == sinking || v.load.rate < limitingShare*c.rate && v.now-v.load.signalled > signalMemory {
		return
	}
	c.clear += v.elapsed
	growth := c.temper.growth(c.clear-c.temper.rest(c.capacity), max(0, 1-c.rate/c.usual))
	c.rate = c.bound(max(c.rate, min(c.rate*(1+growth*v.elapsed.Seconds()), widestLead*v.load.rate)))
	c.carried(v.elapsed, provenShare*v.load.rate-fullPacket/loadMemory.Seconds())
	c.temper.calm(v.elapsed)
}
