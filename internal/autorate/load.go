package autorate

import (
	"math"
	"time"
)

// A load is the traffic that one direction puts on the line. Rates are in bytes a second.
type load struct {
	total   float64
	history [historyPoints]struct {
		at    time.Duration
		total float64
	}
	points int // ever written

	rate      float64 // over loadMemory
	aged      time.Duration
	signalled time.Duration // when the link last marked or dropped
	lastBusy  time.Duration
	uncounted float64 // bytes sampled since the last count, in which a whole burst can pass
	bulk      float64 // the part of recent samples that were large
}

func (l *load) add(now time.Duration, d Direction, traffic Traffic) {
	bytes := traffic.Passed
	if d == Down {
		bytes = traffic.Offered
	}
	l.age(now)
	l.total += bytes
	l.rate += bytes / loadMemory.Seconds()
	if traffic.Signalled > 0 {
		l.signalled = now
	}
	if l.points == 0 || now-l.history[(l.points-1)%historyPoints].at >= SteeringGap {
		point := &l.history[l.points%historyPoints]
		point.at, point.total = now, l.total
		if l.points++; l.points == 2*historyPoints {
			l.points = historyPoints
		}
	}
}

func (l *load) age(now time.Duration) {
	l.rate, l.aged, l.uncounted = l.recent(now), max(now, l.aged), 0
}

func (l *load) recent(now time.Duration) float64 { return l.rate * fade(now-l.aged, loadMemory) }

// fade is what is left after some time of something that is forgotten over memory.
func fade(elapsed, memory time.Duration) float64 {
	if elapsed <= 0 {
		return 1
	}
	return math.Exp(-float64(elapsed) / float64(memory))
}

// totalAt is the bytes up to a time in the last few seconds.
func (l *load) totalAt(at time.Duration) float64 {
	laterAt, later := l.aged, l.total
	for i := l.points - 1; i >= max(0, l.points-historyPoints) && at < laterAt; i-- {
		point := &l.history[i%historyPoints]
		if point.at <= at {
			// A packet after a silence makes a point, so what follows a point follows it closely.
			return point.total + (later-point.total)*min(1, float64(at-point.at)/float64(min(laterAt-point.at, SteeringGap)))
		}
		laterAt, later = point.at, point.total
	}
	return later
}

// burst is the queue that the traffic just before a time would have built on a line of this capacity.
func (l *load) burst(at time.Duration, capacity float64) (queue time.Duration) {
	total := l.totalAt(at)
	for i := l.points - 1; i >= max(0, l.points-historyPoints); i-- {
		point := &l.history[i%historyPoints]
		if at-point.at > burstTime {
			break
		}
		if point.at < at {
			queue = max(queue, sendingTime(total-point.total, capacity)-(at-point.at))
		}
	}
	return queue
}

func (l *load) weigh(length int) {
	const large, weight = 400, 1.0 / 32
	l.uncounted += float64(length)
	if l.bulk *= 1 - weight; length >= large {
		l.bulk += weight
	}
}

// bulky reports whether the traffic is more than acknowledgements.
func (l *load) bulky() bool { return l.bulk > 0.1 }
