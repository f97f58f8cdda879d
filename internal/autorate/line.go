// Package autorate measures the queue in a line beyond the router, and finds the rate that keeps it short.
//
//	peers.go, flow.go, clock.go  sampled packets and probes become delays
//	track.go                     a delay less its lowest value is a queue
//	poll.go                      the peers' queues become the line's
//	line.go                      which direction has that queue?
//	meter.go                     what the line delivers while it has one is its capacity
//	belief.go, control.go        a rate that follows that
//	overrun.go                   or a verdict on a fixed one
//	probes.go                    when to ask a peer, and which
//
// The package does no I/O, reads no clock and allocates nothing after NewLine. Times count from any
// start, and may run back by a few milliseconds. A Line is not safe for concurrent use.
package autorate

import (
	"time"

	"aqmd/internal/packet"
)

// A Direction is one of a line's two.
type Direction uint8

// The directions.
const (
	Up   Direction = iota // packets pass the router and then the line
	Down                  // they have crossed the line already
)

// DirectionOf is Down for a link whose packets have crossed the bottleneck.
func DirectionOf(downstream bool) Direction {
	if downstream {
		return Down
	}
	return Up
}

// The limits of an automatic rate whose settings state none, in bits a second.
const (
	Lowest  = 250e3
	Highest = 10e9
)

// Settings describe one direction. Rates are in bits a second.
type Settings struct {
	Auto bool
	// Rate is the fixed rate. With Auto it is a remembered one, or 0 to limit nothing until the line is found.
	Rate     float64
	Min, Max float64 // 0 for none
}

// Traffic counts bytes on the wire.
type Traffic struct {
	Offered   float64 // came to the link
	Passed    float64 // left it
	Signalled float64 // were marked or dropped
}

// State is what is known of one direction. Rates are in bits a second.
type State struct {
	Rate     float64 // in force
	Found    bool    // the line's capacity has been measured or was remembered,
	Capacity float64 // and is this: the rate to start from next time

	Delay      time.Duration // the queue in the line itself
	DelayKnown bool
	// Blind is set while the link is busy and nothing shows the line's delay. An automatic rate holds.
	Blind bool
	// Carries is what the line delivers if a fixed rate is too high for it, or else 0.
	Carries float64
}

// A Line is both directions of one interface.
type Line struct {
	sides        [2]side
	peers        peers
	oneWay, trip poll // of the peers' clocks, and of round trips
	prober       prober

	begun   bool
	first   time.Duration // since when the traffic has been seen
	stepped time.Duration
}

// A side is one direction.
type side struct {
	settings Settings
	load     load
	meter    meter
	control  control
	overrun  overrun

	queue     reading       // the latest
	lastQuiet time.Duration // 0 if never
	unproven  time.Duration // busy since the last reading
}

// NewLine returns a line of which nothing is known.
func NewLine() *Line {
	l := &Line{}
	l.oneWay.kind, l.trip.kind = oneWay, roundTrip
	l.Configure(Up, Settings{Rate: Highest})
	l.Configure(Down, Settings{Rate: Highest})
	return l
}

// Configure changes a direction's settings. One that stays automatic keeps what it has found.
func (l *Line) Configure(d Direction, settings Settings) {
	s := &l.sides[d]
	if settings.Auto {
		s.control.configure(settings, s.settings.Auto)
	}
	if settings != s.settings {
		s.overrun = overrun{}
	}
	s.settings = settings
}

// Auto reports whether a direction's rate is automatic.
func (l *Line) Auto(d Direction) bool { return l.sides[d].settings.Auto }

// Begin says that all traffic is shown from now on, so that silence means an idle line. The first packet says so too.
func (l *Line) Begin(now time.Duration) {
	if !l.begun {
		l.first, l.begun = now, true
	}
}

// watched is false at first: the first packets of a flow that was already running are no sign that the line was idle before them.
func (l *Line) watched(now time.Duration) bool { return l.begun && now-l.first > loadMemory }

// SteeringGap is the time between calls of Steer that serves best. Up to 20 ms will do.
const SteeringGap = 4 * time.Millisecond

// Steer takes the traffic since its last call, and returns the rate to put in force.
// Call it each SteeringGap while packets flow.
func (l *Line) Steer(now time.Duration, d Direction, traffic Traffic) float64 {
	if l.Begin(now); l.watched(now) && l.sides[d].quiet(now) {
		l.sides[d].lastQuiet = now
	}
	l.sides[d].load.add(now, d, traffic)
	if now-l.stepped >= step {
		l.step(now)
	}
	return l.sides[d].rate()
}

// See takes a packet that a Sampler chose: as it arrives from the line, or as it leaves for it.
func (l *Line) See(at time.Duration, d Direction, sample *packet.Sample) {
	l.sides[d].load.weigh(sample.Length)
	peer := l.peers.find(at, sample.Peer)
	if peer == nil {
		return
	}
	if peer.note(at, sample.Length); !sample.TCP {
		return
	}
	flow := peer.flow(at, sample)
	if flow == nil {
		return
	}
	flow.opened = flow.opened || sample.SYN
	if calm := l.calm(at, d, flow.opened); d == Up {
		flow.depart(at, sample, calm)
	} else if peer.arrive(at, flow, sample, calm) && !sample.SYN {
		l.peers.acknowledged = at
	}
}

// calm reports whether a direction can be taken to have no queue now.
func (l *Line) calm(now time.Duration, d Direction, newFlow bool) bool {
	return l.trip.empty(now) || d == Down && l.oneWay.empty(now) || (newFlow || l.watched(now)) && l.sides[d].quiet(now)
}

func (l *Line) step(now time.Duration) {
	elapsed := min(now-l.stepped, 2*step)
	l.stepped = now
	down, trip := l.oneWay.take(now, &l.peers), l.trip.take(now, &l.peers)
	up := trip
	if l.oneWay.sound(now) {
		up.queue = max(0, trip.queue-l.oneWay.last.queue)
	} else if trip.valid {
		// A round trip does not say where it waited.
		up.valid, down = l.suspects(now, Up, trip), trip
		down.valid, down.at = l.suspects(now, Down, trip), now
	}
	l.follow(now, elapsed, Up, up)
	l.follow(now, elapsed, Down, down)
}

// suspects reports whether a round trip's queue may be a direction's.
func (l *Line) suspects(now time.Duration, d Direction, trip reading) bool {
	own := l.sides[d].fullness(now)
	return trip.queue < emptyQueue || own > 0 && own >= suspectShare*min(1, l.sides[1-d].fullness(now))
}

func (l *Line) follow(now, elapsed time.Duration, d Direction, queue reading) {
	s := &l.sides[d]
	s.load.age(now)
	switch {
	case queue.valid:
		queue.burst = min(queue.queue, s.fleeting(d, queue.at))
		s.queue, s.unproven = queue, 0
		s.meter.add(d, &queue, &s.load)
	case s.busy(now):
		s.unproven += elapsed
	}
	view := view{direction: d, now: now, elapsed: elapsed, reading: s.queue, fresh: queue.valid, load: &s.load, meter: &s.meter}
	view.calibrated = s.queue.trust == calibrated || d == Down && l.oneWay.calibrated(now)
	if view.valid = s.queue.valid && now-s.queue.taken < staleReading; !s.settings.Auto {
		l.amend(s, s.overrun.judge(&view, s.settings.Rate/8))
	} else {
		l.amend(s, s.control.step(&view))
	}
}

// amend corrects the tracks behind a side's last reading.
func (l *Line) amend(s *side, finding finding) {
	switch finding {
	case nothingNew:
	case longerPath:
		l.peers.rebase(s.queue.kind, s.queue.queue)
		s.meter.reset()
	case drained:
		l.peers.calibrate(l.stepped, s.queue.kind)
	}
}

// State describes a direction.
func (l *Line) State(now time.Duration, d Direction) State {
	s := &l.sides[d]
	state := State{Rate: s.rate(), Blind: s.unproven > blindAfter && now-s.load.lastBusy < blindMemory}
	if s.queue.valid && now-s.queue.taken < shownReading {
		state.Delay, state.DelayKnown = s.queue.queue, true
	}
	if !s.settings.Auto {
		state.Carries = 8 * s.overrun.carries(now)
	} else if s.control.found {
		state.Found, state.Capacity = true, 8*s.control.bound(s.control.usual)
	}
	return state
}

func (s *side) rate() float64 {
	if s.settings.Auto {
		return 8 * s.control.rate
	}
	return s.settings.Rate
}

// capacity is what the line is believed to carry, in bytes a second.
func (s *side) capacity() float64 {
	if s.settings.Auto && s.control.found {
		return s.control.capacity
	}
	return s.rate() / 8
}

// fleeting is the delay that a packet of some time may show on a line with no standing queue. A full packet
// takes longer to send than the small one that set the base, and a receiver acknowledges the end of a burst.
func (s *side) fleeting(d Direction, at time.Duration) time.Duration {
	own := sendingTime(fullPacket, s.capacity())
	if d == Down {
		return own
	}
	return max(own, s.load.burst(at, s.capacity()))
}

// fullness is the load as a part of the rate. A line not yet found may be full whenever it carries data.
func (s *side) fullness(now time.Duration) float64 {
	load := s.load.recent(now) + s.load.uncounted/loadMemory.Seconds()
	switch {
	case !s.settings.Auto || s.control.found:
		return load / (s.rate() / 8)
	case load > Lowest/8 && s.load.bulky():
		return 1
	default:
		return 0
	}
}

func (s *side) busy(now time.Duration) bool {
	busy := s.fullness(now) >= busyShare
	if busy {
		s.load.lastBusy = now
	}
	return busy
}

// quiet reports a load too light to have built a queue.
func (s *side) quiet(now time.Duration) bool {
	return s.fullness(now) < quietShare && (!s.queue.valid || s.queue.queue < emptyQueue || now-s.queue.taken > staleReading)
}
