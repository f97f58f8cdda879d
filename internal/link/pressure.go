package link

import (
	"math"
	"time"

	"aqmd/internal/aqm"
)

// A pressure is how badly the link is congested. Each step takes away one of a flow's protections.
type pressure uint8

const (
	passing   pressure = iota // whatever queue there is may yet empty by itself
	congested                 // signals are due
	overrun                   // the queue is too long to wait for anyone's answer
	flooded                   // or to try marks
	exhausted                 // or to spare anyone
)

// A gauge reads the pressure from the backlog and from how long it has stood.
type gauge struct {
	guarded, downstream bool

	capacity float64
	// Backlogs, in bytes: the top of the law's range, twice that, and where the worse pressures begin.
	threshold, farPast, overrun, flooded, exhausted float64

	patience     time.Duration // with a queue that begins now
	last         time.Duration // the previous arrival
	passingUntil time.Duration
	crest        float64 // backlog of the passing queue: its highest, or once ebbing, its last low
	ebbing       bool

	overran       bool          // since the backlog was last in range
	peak          float64       // backlog since improved
	improved      time.Duration // when the backlog was last in range, or fell
	unheededUntil time.Duration // 0 if marks have always been heeded
}

func (g *gauge) fit(link aqm.Link, ceiling float64) {
	g.capacity, g.threshold = link.Capacity, guardMargin*max(ceiling, 2*link.Packet)
	if !g.guarded {
		g.threshold = math.Inf(1)
	}
	g.farPast = 2 * g.threshold
	past := func(queue time.Duration) float64 { return g.threshold + queue.Seconds()*link.Capacity }
	g.overrun, g.flooded, g.exhausted = past(roundTrip), past(2*roundTrip), past(hardLimit)
}

// measure takes the link's lasting load, in bytes a second. The more room it leaves, the longer a queue may take to pass.
func (g *gauge) measure(load float64) {
	room := (fullLoad - load/g.capacity) / (fullLoad - roomyLoad)
	g.patience = time.Duration(min(max(room, 0), 1) * float64(roundTrip))
}

// suspect is the part of its share from which a flow may be blamed for its bursts.
func (g *gauge) suspect(backlog float64) float64 {
	switch {
	case g.overran:
		return 0
	case g.downstream && backlog > g.threshold:
		return suspectDownstream
	default:
		return 1
	}
}

// read adds to n the pressure that a packet finds, and what the guard wants.
func (g *gauge) read(n *need, now time.Duration, backlog float64, empty bool) {
	g.follow(now, backlog, empty)
	n.unheeded = now < g.unheededUntil
	if backlog > g.threshold {
		g.readHigh(n, now, backlog)
		return
	}
	g.improved, g.peak, g.overran = now, 0, false
	if now < g.passingUntil {
		n.pressure = passing
	}
}

// readHigh is read for a backlog past the law's range.
func (g *gauge) readHigh(n *need, now time.Duration, backlog float64) {
	if backlog < draining*g.peak {
		g.improved, g.peak = now, backlog
	} else if !n.unheeded {
		g.watch(now, backlog)
	}
	g.overran = g.overran || backlog > g.overrun
	switch {
	case backlog > g.exhausted:
		n.pressure = exhausted
	case backlog > g.flooded:
		n.pressure = flooded
	case g.overran:
		n.pressure = overrun
	case now < g.passingUntil:
		n.pressure = passing
	}
	// Downstream the backlog falls late, once the provider's queue has emptied, so it cannot time signals.
	n.high, n.guard = true, !g.downstream || n.pressure >= overrun
}

// follow gives a queue time to pass: from when it begins, and again each time that it falls to a new low.
func (g *gauge) follow(now time.Duration, backlog float64, empty bool) {
	switch {
	case empty:
		// What follows a silence, such as a pause of this machine, is what the silence held back.
		g.passingUntil = max(g.passingUntil, now+max(g.patience, min(now-g.last, roundTrip)))
		g.crest, g.ebbing = 0, false
	case now >= g.passingUntil:
	case backlog < draining*g.crest:
		g.passingUntil = max(g.passingUntil, now+g.patience)
		g.crest, g.ebbing = backlog, true
	case backlog > g.crest && !g.ebbing:
		g.crest = backlog
	}
	g.last = now
}

// watch takes a backlog past the law's range that is not draining, and decides whether marks have failed.
func (g *gauge) watch(now time.Duration, backlog float64) {
	g.peak = max(g.peak, backlog)
	relapse := g.unheededUntil > 0 && now < g.unheededUntil+distrust && (g.downstream || backlog > g.farPast)
	if relapse || now-g.improved > stuck {
		g.unheededUntil = now + distrust
	}
}
