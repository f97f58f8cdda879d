package link

import (
	"time"

	"aqmd/internal/aqm"
)

// Work that looks at every flow is done once a period, by the packet that ends it.
const (
	shortestPeriod = 10 * time.Millisecond
	periodPackets  = 5  // a slow link needs a longer period to see any traffic in it
	memoryPeriods  = 10 // rates are averaged over this many, a few round trips
	loadInterval   = 100 * time.Millisecond
)

type period struct {
	length     time.Duration
	start, end time.Duration
	peak       float64 // largest backlog in this period

	// Sums for the law's next Load.
	load     aqm.Load
	arrivals float64
}

func (p *period) note(bytes, backlog float64) {
	if backlog > p.peak {
		p.peak = backlog
	}
	p.load.Bytes += bytes
	p.load.Backlog += backlog
	p.arrivals++
}

func (l *Link) endPeriod(now time.Duration) {
	p := &l.period
	elapsed := now - p.start
	p.start, p.end = now, now+p.length

	kept := l.shares.update(elapsed, memoryPeriods*p.length, l.path.Capacity)
	l.signals.fade(kept)
	l.model.offer(l.shares.offered())
	l.guard.review(now, p.peak, max(int64(elapsed/p.length)-1, 0), l.shares)
	p.peak = 0

	p.load.Elapsed += elapsed
	if p.load.Elapsed < loadInterval {
		return
	}
	if l.adaptive != nil && p.arrivals > 0 {
		p.load.Flows = l.shares.busyFlows
		p.load.Backlog /= p.arrivals
		l.adaptive.Observe(p.load)
		l.guard.place(l.path, l.law.Ceiling())
	}
	p.load, p.arrivals = aqm.Load{}, 0
}
