package autorate

import (
	"cmp"
	"math"
	"time"
)

// A view is what one step knows of a direction.
type view struct {
	now, elapsed time.Duration
	reading           // the latest; not valid once stale
	fresh        bool // it is this step's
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

// control follows the line. Rates are in bytes a second.
type control struct {
	least, most float64

	rate     float64
	found    bool
	capacity float64 // as last measured
	usual    float64 // over the last few seconds
	unrest   float64 // how far apart those two have lately been, as a ratio's logarithm

	draining bool
	clear    time.Duration // for how long the link has been full and the line empty
	lastFull time.Duration
	plateau  plateau
	before   belief // the present queue

	// What was believed before a single peer's word lowered the rate.
	unseconded      belief
	unsecondedUntil time.Duration

	sounding sounding
}

type belief struct {
	found           bool
	capacity, usual float64
}

func (c *control) configure(s Settings, keep bool) {
	c.most = cmp.Or(s.Max, max(Highest, s.Min)) / 8
	c.least = min(cmp.Or(s.Min, Lowest)/8, c.most)
	if !keep || !c.found {
		*c = control{least: c.least, most: c.most}
		c.adopt(belief{s.Rate > 0, s.Rate / 8, s.Rate / 8})
	}
	c.rate = c.bound(c.rate)
}

func (c *control) bound(rate float64) float64 { return min(max(rate, c.least), c.most) }

func (c *control) belief() belief { return belief{c.found, c.capacity, c.usual} }

func (c *control) adopt(b belief) {
	c.found, c.capacity, c.usual, c.draining, c.clear = b.found, b.capacity, b.usual, false, 0
	if c.rate = c.most; b.found {
		c.rate = c.bound(b.capacity)
	}
}

func (c *control) step(v *view) finding {
	if v.load.rate >= busyShare*c.rate {
		c.lastFull = v.now
	}
	if c.sounding.active {
		return c.sound(v)
	}
	switch {
	case !v.valid:
		c.settle()
	case v.refutes && v.now < c.unsecondedUntil && c.fellAlone():
		c.adopt(c.unseconded)
		c.unsecondedUntil = 0
	case v.meter.rate > 0 && (c.draining || c.convinced(v)):
		return c.drain(v)
	case c.sounding.begins(v, c):
		c.rate = c.bound(soundingShare * c.sounding.load)
	case v.meter.count == 0:
		c.settle()
		c.raise(v)
	}
	return nothingNew
}

// fellAlone reports whether a single peer's word has lowered the rate by much.
func (c *control) fellAlone() bool {
	return !c.unseconded.found || c.capacity < unsecondedShare*c.unseconded.capacity
}

// convinced reports whether a queue is reason to cut. One under a light load seldom is the line's.
func (c *control) convinced(v *view) bool {
	if c.found && v.now-c.lastFull < fullMemory {
		return v.queue > tolerated+time.Duration(c.unrest*float64(unrestTolerance))
	}
	large := v.queue > max(surprisingQueue, sendingTime(surprisingPackets*fullPacket, v.meter.rate))
	return large && (!c.found || v.now-v.meter.since > surprisingTime)
}

// drain sets the rate under what the line delivers, by more the longer its queue is.
func (c *control) drain(v *view) finding {
	if !c.draining {
		c.draining, c.before = true, c.belief()
		if v.now >= c.unsecondedUntil {
			c.unseconded, c.unsecondedUntil = c.before, v.now+unsecondedTime
		}
	}
	if !v.fresh {
		return nothingNew
	}
	if v.seconded {
		c.unsecondedUntil = 0
	}
	if c.plateau.holds(v) {
		c.adopt(c.before)
		return longerPath
	}
	c.capacity, c.clear = v.meter.rate, 0
	if !c.found {
		c.found, c.usual = true, c.capacity
	}
	c.learn(v, c.capacity)
	c.rate = c.bound(c.capacity * max(deepestCut, 1-float64(v.queue)/float64(drainTime)))
	return nothingNew
}

func (c *control) learn(v *view, carried float64) {
	weight := 1 - fade(v.elapsed, usualMemory)
	c.unrest += (min(math.Abs(math.Log(carried/c.usual)), 1) - c.unrest) * weight
	c.usual += (carried - c.usual) * weight
}

// settle ends a drain.
func (c *control) settle() {
	if c.draining {
		c.draining, c.rate = false, c.bound(max(c.rate, resumeShare*c.capacity))
	}
}

// raise looks for more while the link is what limits the traffic: gently at first, and fast up to what is usual.
func (c *control) raise(v *view) {
	if !c.found || v.trust == sinking || v.load.rate < limitingShare*c.rate && v.now-v.load.signalled > loadMemory {
		return
	}
	c.clear += v.elapsed
	growth := firstGrowth + unrestGrowth*c.unrest + acceleration*c.clear.Seconds()*c.clear.Seconds()
	if c.rate < c.usual {
		growth += returnGrowth * (1 - c.rate/c.usual)
	}
	c.rate = c.bound(max(c.rate, min(c.rate*(1+min(growth, fastestGrowth)*v.elapsed.Seconds()), widestLead*v.load.rate)))
	if v.load.rate > c.capacity {
		c.capacity = v.load.rate
	}
	c.learn(v, c.capacity)
}
