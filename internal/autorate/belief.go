package autorate

import (
	"math"
	"time"
)

// A belief is what the line is taken to carry, in bytes a second.
type belief struct {
	found    bool
	capacity float64
	usual    float64 // over the last second
}

func beliefIn(capacity float64) belief { return belief{capacity > 0, capacity, capacity} }

// approach moves a mean that forgets over memory towards a value.
func approach(mean *float64, value float64, elapsed, memory time.Duration) {
	*mean += (value - *mean) * (1 - fade(elapsed, memory))
}

// measured takes what the line delivers with a queue of some age. A fall is believed more the longer
// that stands: a dip passes by itself, and senders that were slowed for it would take seconds to return.
func (b *belief) measured(elapsed, age time.Duration, rate float64) {
	memory := riseTime
	if rate < b.capacity {
		memory = time.Duration(float64(dipTime) / (1 + float64(age)/float64(dipAge)))
	}
	approach(&b.capacity, rate, elapsed, memory)
	approach(&b.usual, b.capacity, elapsed, usualMemory)
}

// carried takes a load that has built no queue.
func (b *belief) carried(elapsed time.Duration, load float64) {
	b.capacity = max(b.capacity, load)
	approach(&b.usual, b.capacity, elapsed, usualMemory)
}

// A temper is how the line has behaved of late. A steady line is held close and probed gently;
// a restless one is probed fast, unless that has been causing long queues.
type temper struct {
	unrest float64 // how far its rate has been from the belief, as a ratio's logarithm
	harm   float64 // the part of the time with a long queue
}

func (t *temper) compare(elapsed time.Duration, m *meter, capacity float64) {
	approach(&t.unrest, min(max(0, math.Abs(math.Log(m.rate/capacity))-m.rounding), 1), elapsed, unrestMemory)
}

func (t *temper) calm(elapsed time.Duration) { t.unrest *= fade(elapsed, calmMemory) }

func (t *temper) suffer(elapsed, queue time.Duration) {
	var harm float64
	if queue > harmfulQueue {
		harm = 1
	}
	approach(&t.harm, harm, elapsed, harmMemory)
	t.harm = min(t.harm, mostHarm)
}

// tolerance is the queue that calls for no cut.
func (t *temper) tolerance() time.Duration {
	return tolerated + time.Duration(t.unrest*float64(unrestTolerance))
}

// aim is the part of the capacity to use.
func (t *temper) aim() float64 { return steadyAim + unrestLead*t.unrest - harmCaution*t.harm }

// rest is the pause before the next try for more. Each costs a queue of a few packets, which is long on a slow line.
func (t *temper) rest(capacity float64) time.Duration {
	return time.Duration(max(0, 1-t.unrest/restless) * float64(min(sendingTime(restPackets*fullPacket, capacity), longestRest)))
}

// growth is the rate's, each second, once the line has been empty for some time and while the rate lacks a part of the usual.
func (t *temper) growth(empty time.Duration, lack float64) float64 {
	seconds := max(0, empty.Seconds())
	eagerness := acceleration * (1 + unrestAcceleration*t.unrest) * seconds * seconds
	return min(firstGrowth+t.unrest+eagerness+returnGrowth*lack, fastestGrowth) / (1 + harmRestraint*t.harm)
}
