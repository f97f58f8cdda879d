package packetsim

import (
	"math"
	"time"

	"aqmd/internal/ecn"
)

// Linux's defaults.
const (
	sackInitialWindow = 10
	sackFirstTimeout  = time.Second
	sackMinTimeout    = 200 * time.Millisecond
	sackMaxTimeout    = 120 * time.Second
	minThreshold      = 2
)

// A controller sizes the window of a SACK sender.
type controller interface {
	// observe sees every acknowledgement, before any reduction that it causes.
	observe(s *sack, ack *packet)
	// grow opens the window for one packet delivered. As in Linux, nothing grows
	// during a reduction.
	grow(s *sack)
	// reduce returns the threshold after congestion.
	reduce(s *sack, why cause) float64
	// scalable controllers are paced, keep ECT on retransmissions, and answer a
	// mark at once instead of over a round trip.
	scalable() bool
}

// sack is a sender in the manner of Linux: SACK with time-based loss detection
// (RFC 8985), a tail loss probe, and proportional rate reduction (RFC 6937).
//
// The simulated network never reorders a flow, so the scoreboard comes down to
// counts. Each transmission gets a new number, and the acknowledgement of one
// shows every earlier one still unanswered to be lost.
type sack struct {
	flow       *flow
	sim        *simulation
	controller controller
	limit      float64 // the receiver's window

	window, threshold float64

	length    int64 // packets to deliver
	delivered int64
	received  int64 // at the receiver
	next      int64 // number of the next transmission
	oldest    int64 // earliest transmission neither answered nor given up
	owed      int64 // lost and not yet sent again
	connected bool

	// A reduction lasts until a packet sent after its start is acknowledged.
	cause                      cause
	recover                    int64
	priorWindow                float64
	sentSince, deliveredSince  float64
	priorThreshold, undoWindow float64

	smoothed, deviation time.Duration
	doublings           int // of the timeout
	probed              bool
	retransmit          timer

	sendPending  bool
	paceAt       time.Duration
	sendWhenFree func()
}

func newSACK(f *flow, packets int64, control controller) *sack {
	s := &sack{
		flow: f, sim: f.class.sim, controller: control, limit: f.class.receiverWindow(), length: packets,
		window: sackInitialWindow, threshold: math.Inf(1), next: 1, oldest: 1,
	}
	s.retransmit.init(s.sim, s.timeout)
	s.sendWhenFree = s.sendWindow
	return s
}

func (s *sack) open() {
	s.retransmit.set(min(sackFirstTimeout<<s.doublings, sackMaxTimeout))
	s.flow.send(s.sim.newPacket(s.flow, synBytes, ecn.NotECT))
}

func (s *sack) receive(p *packet) bool {
	p.echo = p.ecn == ecn.CE
	if p.sequence == 0 {
		return false
	}
	s.received++
	return s.received <= s.length
}

func (s *sack) inFlight() int64   { return s.next - s.oldest }
func (s *sack) inSlowStart() bool { return s.window < s.threshold }

func (s *sack) canSend() bool {
	return float64(s.inFlight()+1) <= min(s.window, s.limit) && s.delivered+s.inFlight() < s.length
}

func (s *sack) trySend() {
	if !s.sendPending && s.canSend() {
		s.sendPending = true
		s.sim.events.add(max(s.sim.now+s.flow.class.jitter(), s.paceAt), s.sendWhenFree)
	}
}

func (s *sack) sendWindow() {
	s.sendPending = false
	for !s.flow.closed() && s.canSend() {
		if s.paceAt > s.sim.now {
			s.sendPending = true
			s.sim.events.add(s.paceAt, s.sendWhenFree)
			return
		}
		s.transmit()
	}
}

func (s *sack) transmit() {
	scalable, codepoint := s.controller.scalable(), s.flow.class.dataCodepoint()
	if s.owed > 0 {
		s.owed--
		if !scalable {
			codepoint = ecn.NotECT
		}
	}
	p := s.sim.newPacket(s.flow, s.sim.scenario.Packet, codepoint)
	p.sequence = s.next
	s.next++
	s.sentSince++
	if scalable {
		s.paceAt = s.sim.now + time.Duration(float64(s.smoothed)/(s.window*s.pacingGain()))
	}
	if !s.retransmit.pending() {
		s.restartTimer()
	}
	s.flow.send(p)
}

func (s *sack) pacingGain() float64 {
	if s.window < s.threshold/2 {
		return 2
	}
	return 1.2
}

func (s *sack) acknowledged(ack *packet) {
	if ack.sequence == 0 {
		s.establish(ack)
		return
	}
	if s.delivered++; s.delivered >= s.length {
		s.flow.complete()
		return
	}
	s.measure(s.sim.now - ack.sent)
	if ack.sequence < s.oldest {
		s.undoTimeout(ack.sequence)
	}
	lost := ack.sequence - s.oldest
	s.oldest, s.owed = ack.sequence+1, s.owed+lost
	s.doublings, s.probed = 0, false

	s.controller.observe(s, ack)
	s.adjustWindow(ack, lost)

	if s.inFlight() > 0 {
		s.restartTimer()
	} else {
		s.retransmit.cancel()
	}
	s.trySend()
}

func (s *sack) establish(ack *packet) {
	if s.connected {
		return
	}
	if s.doublings > 1 {
		s.window = 1 // more than one SYN was lost
	}
	s.connected, s.doublings = true, 0
	s.measure(s.sim.now - ack.sent)
	s.retransmit.cancel()
	s.trySend()
}

// undoTimeout takes back a timeout when a packet that it gave up on arrives
// after all, as F-RTO does.
func (s *sack) undoTimeout(sequence int64) {
	s.oldest, s.owed = sequence, 0
	s.window, s.threshold, s.cause = max(s.window, s.undoWindow), s.priorThreshold, noCause
}

func (s *sack) adjustWindow(ack *packet, lost int64) {
	// Packets lost just before the first one of a new round belong to the old round.
	lostAfresh := lost > 0 && (s.cause == noCause || ack.sequence > s.recover)
	if s.cause != noCause && ack.sequence >= s.recover {
		if s.reducingGradually() {
			s.window = s.threshold
		}
		s.cause = noCause
	}
	switch {
	case lostAfresh:
		s.beginReduction(byDuplicates)
	case ack.echo && s.cause == noCause:
		s.beginReduction(byMark)
	}

	switch {
	case s.reducingGradually():
		s.reduceProportionally(lost)
	case s.cause != byMark && s.window < s.limit:
		s.controller.grow(s)
	}
}

func (s *sack) reducingGradually() bool {
	return s.cause == byDuplicates || s.cause == byMark && !s.controller.scalable()
}

func (s *sack) beginReduction(why cause) {
	s.threshold = max(s.controller.reduce(s, why), minThreshold)
	s.cause, s.recover, s.priorWindow = why, s.next, s.window
	s.sentSince, s.deliveredSince = 0, 0
	if !s.reducingGradually() {
		s.window = s.threshold
	}
}

// reduceProportionally spreads a reduction over a round trip (RFC 6937).
func (s *sack) reduceProportionally(lost int64) {
	s.deliveredSince++
	inFlight := float64(s.inFlight())
	var allowed float64
	if inFlight > s.threshold {
		allowed = math.Ceil(s.deliveredSince*s.threshold/s.priorWindow) - s.sentSince
	} else {
		allowed = max(s.deliveredSince-s.sentSince, 1)
		if lost == 0 {
			allowed++
		}
		allowed = min(allowed, s.threshold-inFlight)
	}
	if s.sentSince == 0 {
		allowed = max(allowed, 1)
	}
	s.window = max(inFlight+max(allowed, 0), 1)
}

// measure is RFC 6298 with a sample from every packet. As in Linux, the deviation
// rises at once but decays only by the round trip.
func (s *sack) measure(sample time.Duration) {
	if s.smoothed == 0 {
		s.smoothed, s.deviation = sample, sample/2
		return
	}
	miss := sample - s.smoothed
	s.smoothed += miss / 8
	if change := max(miss, -miss) - s.deviation; change > 0 {
		s.deviation += change / 4
	} else {
		s.deviation += time.Duration(float64(change) / (4 * s.window))
	}
}

func (s *sack) mayProbe() bool { return !s.probed && (s.cause == noCause || s.cause == byMark) }

func (s *sack) restartTimer() {
	wait := min((s.smoothed+max(4*s.deviation, sackMinTimeout))<<s.doublings, sackMaxTimeout)
	if s.mayProbe() && s.inFlight() > 1 {
		wait = min(wait, 2*s.smoothed+2*time.Millisecond)
	}
	s.retransmit.set(wait)
}

func (s *sack) timeout() {
	switch {
	case s.flow.closed():
	case !s.connected:
		s.backOff()
		s.open()
	case s.mayProbe():
		s.probed = true
		s.transmit()
	default:
		if s.cause != byTimeout {
			s.undoWindow, s.priorThreshold = s.window, s.threshold
			s.threshold = max(s.controller.reduce(s, byTimeout), minThreshold)
		}
		s.owed += s.inFlight()
		s.cause, s.recover, s.oldest, s.window = byTimeout, s.next, s.next, 1
		s.backOff()
		s.transmit()
	}
}

func (s *sack) backOff() { s.doublings = min(s.doublings+1, 10) }
