package autorate

import "time"

// A clock reads a peer's TCP timestamps, whose tick and origin are unknown.
type clock struct {
	tick  time.Duration // 0 until it is known
	guess time.Duration // what the last window suggested

	stamp uint32 // the latest
	ticks int64  // since the first
	first time.Duration
	last  time.Duration
	begun bool

	windowAt    time.Duration
	windowTicks int64
}

// The ticks in use. A growing queue makes a fast clock seem slow, so the slow ones, which are rare, must show twice.
var ticks = [...]struct {
	length time.Duration
	rare   bool
}{{time.Microsecond, false}, {time.Millisecond, false}, {4 * time.Millisecond, true}, {10 * time.Millisecond, true}}

// A clockNews is what a timestamp tells.
type clockNews uint8

const (
	noNews   clockNews = iota
	newStart           // all that went before is void
	newDelay
)

// read takes a timestamp. The delay is relative to that of the packet which began the clock.
func (c *clock) read(now time.Duration, stamp uint32) (time.Duration, clockNews) {
	advance := int64(int32(stamp - c.stamp))
	if !c.begun || c.absurd(now, advance) {
		*c = clock{stamp: stamp, first: now, last: now, windowAt: now, begun: true}
		return 0, newStart
	}
	if advance <= 0 {
		return 0, noNews // only the first packet of a tick was sent near its start
	}
	gap := now - c.last
	c.stamp, c.ticks, c.last = stamp, c.ticks+advance, now
	if c.tick == 0 {
		if c.learn(now); c.tick == 0 {
			return 0, noNews
		}
	}
	delay := now - c.first - time.Duration(c.ticks)*c.tick
	if c.tick > time.Millisecond && gap > c.tick+c.tick/2 {
		return delay - c.tick, newDelay // a lone packet may have been sent at any time within its tick
	}
	return delay, newDelay
}

// absurd reports a timestamp that no queue can explain.
func (c *clock) absurd(now time.Duration, advance int64) bool {
	if c.tick == 0 {
		return time.Duration(advance*int64(ticks[0].length)).Abs() > now-c.last+longestQueue
	}
	return (now - c.first - time.Duration(c.ticks+advance)*c.tick).Abs() > longestQueue+(now-c.first)/1000
}

func (c *clock) learn(now time.Duration) {
	span, count := now-c.windowAt, c.ticks-c.windowTicks
	if span < tickWindow {
		return
	}
	guess, seen := time.Duration(0), float64(span)/float64(count)
	for _, tick := range ticks {
		switch ratio := seen / float64(tick.length); {
		case !tick.rare && ratio > 0.7 && ratio < 1.6 && c.guess == 0:
			c.tick = tick.length
			return
		case tick.rare && ratio > 0.85 && ratio < 1.15:
			guess = tick.length
		}
	}
	if guess != 0 && span < rareTickWindow {
		return
	}
	if guess != 0 && guess == c.guess {
		c.tick = guess
	}
	c.guess, c.windowAt, c.windowTicks = guess, now, c.ticks
}
