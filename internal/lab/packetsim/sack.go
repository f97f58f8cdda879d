package packetsim

import (
	"math"
	"time"

	"aqmd/internal/ecn"
	"aqmd/internal/lab/scenario"
)

// Linux's defaults.
const (
	sackInitialWindow = 10
	sackFirstTimeout  = time.Second
	sackMinTimeout    = 200 * time.Millisecond
	sackMaxTimeout    = 120 * time.Second
	minThreshold      = 2
)

// A controller sets the window and the pace of a SACK sender.
type controller interface {
	// update answers an acknowledgement. The sender's cause is already up to date.
	update(s *sack, d *delivery)
	// timedOut comes before the first timeout of a series takes the window to 1.
	timedOut(s *sack)
	// sending comes before each transmission, and returns the least time to the next.
	sending(s *sack) time.Duration
}

func newController(tcp scenario.TCP) controller {
	switch tcp {
	case scenario.BBR:
		return &bbr{}
	case scenario.Prague:
		return newPrague()
	case scenario.DCTCP:
		return &windowed{rule: newDCTCP(), scalable: true}
	case scenario.Cubic:
		return &windowed{rule: &cubic{}}
	default:
		return &windowed{rule: aimd{}}
	}
}

// A delivery is the news in one acknowledgement.
type delivery struct {
	sequence            int64 // the latest transmission that it answers
	acked, marked, lost int64 // packets not known of before
	priorInFlight       int64
	rtt                 time.Duration
	ended, began        cause // reductions
	undone              bool  // it showed the last timeout to be a mistake
}

// sack is a sender in the manner of Linux: SACK with time-based loss detection
// (RFC 8985), a tail loss probe, and proportional rate reduction (RFC 6937).
//
// The simulated network all but never reorders a flow, so the scoreboard comes
// down to counts. Each transmission gets a new number, and the acknowledgement
// of one shows every earlier one that the receiver has not counted to be lost.
type sack struct {
	flow       *flow
	sim        *simulation
	controller controller
	limit      float64 // the receiver's window
	receiver   countingReceiver
	news       delivery // kept here so that passing it on allocates nothing

	window, threshold float64

	length    int64 // packets to deliver
	delivered int64
	marks     int64
	next      int64 // number of the next transmission
	oldest    int64 // earliest transmission neither answered nor given up
	owed      int64 // lost and not yet sent again
	connected bool

	// A reduction lasts until a packet sent after its start is acknowledged.
	cause                      cause
	recover                    int64
	announce                   bool // set CWR on the next new packet, as Linux does even for BBR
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

func (s *sack) receive(p *packet) (fresh, unusual bool) {
	if p.sequence == 0 {
		return false, true
	}
	unusual = s.receiver.receive(p)
	return p.count <= s.length, unusual || p.count >= s.length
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
	codepoint := s.flow.class.dataCodepoint()
	if s.owed > 0 {
		s.owed--
		if codepoint != ecn.ECT1 {
			codepoint = ecn.NotECT // RFC 3168
		}
	}
	p := s.sim.newPacket(s.flow, s.sim.scenario.Packet, codepoint)
	if p.sequence = s.next; s.owed == 0 {
		p.count = s.oldest
	}
	if codepoint == ecn.ECT0 {
		p.reduced, s.announce = s.announce, false
	}
	s.paceAt = s.sim.now + s.controller.sending(s)
	s.next++
	if !s.retransmit.pending() {
		s.restartTimer()
	}
	s.flow.send(p)
}

func (s *sack) acknowledged(ack *packet) {
	switch {
	case ack.sequence == 0:
		s.establish(ack)
		return
	case ack.count <= s.delivered:
		return // overtaken on the way back
	case ack.count >= s.length:
		s.flow.complete()
		return
	}
	d := &s.news
	*d = delivery{
		sequence: ack.sequence, acked: ack.count - s.delivered, marked: ack.marks - s.marks,
		priorInFlight: s.inFlight(), rtt: s.sim.now - ack.sent,
	}
	s.delivered, s.marks, s.doublings, s.probed = ack.count, ack.marks, 0, false
	s.measure(d.rtt)
	if d.undone = ack.sequence < s.oldest && s.cause == byTimeout; d.undone {
		s.undoTimeout(ack.sequence)
	}
	answered := max(ack.sequence+1-s.oldest, 0)
	d.lost = max(answered-d.acked, 0)
	s.oldest, s.owed = s.oldest+answered, max(s.owed+answered-d.acked, 0)

	s.followReductions(d)
	s.controller.update(s, d)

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

func (s *sack) followReductions(d *delivery) {
	// Packets lost just before the first one of a new round belong to the old round.
	lostAfresh := d.lost > 0 && (s.cause == noCause || d.sequence > s.recover)
	if s.cause != noCause && d.sequence >= s.recover {
		d.ended, s.cause = s.cause, noCause
	}
	switch {
	case lostAfresh:
		d.began = byDuplicates
	case d.marked > 0 && s.cause == noCause:
		d.began = byMark
	default:
		return
	}
	s.cause, s.recover, s.announce = d.began, s.next, true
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
	if change := miss.Abs() - s.deviation; change > 0 {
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
			s.controller.timedOut(s)
		}
		s.owed, s.announce = s.owed+s.inFlight(), true
		s.cause, s.recover, s.oldest, s.window = byTimeout, s.next, s.next, 1
		s.backOff()
		s.transmit()
	}
}

func (s *sack) backOff() { s.doublings = min(s.doublings+1, 10) }
