package packetsim

import (
	"math"
	"time"

	"aqmd/internal/ecn"
	"aqmd/internal/lab/scenario"
)

// The defaults of ns-2.35, on which the papers' figures rest.
const (
	renoInitialWindow = 2
	renoTick          = 10 * time.Millisecond
	renoFirstTimeout  = 3 * time.Second
	renoMinTimeout    = 200 * time.Millisecond
	renoMaxTimeout    = 60 * time.Second
	duplicateLimit    = 3
)

// A cause is what last made a sender shrink its window.
type cause uint8

const (
	noCause cause = iota
	byMark
	byDuplicates // until that recovery ends
	byTimeout
)

// reno is TCP without SACK: Reno (RFC 5681) or NewReno (RFC 6582), with limited
// transmit (RFC 3042) and ECN (RFC 3168). Where those leave a choice it does as
// ns-2.35 does. With many flows, windows are a packet or two and such choices
// set the loss rate.
type reno struct {
	flow     *flow
	sim      *simulation
	partial  bool // NewReno: a partial acknowledgement does not end recovery
	last     int64
	limit    float64 // the receiver's window
	receiver cumulativeReceiver

	window    float64 // cwnd; below 1, only a timeout sends the next packet
	threshold float64 // ssthresh
	inflation int64   // packets that duplicates show to have left the network

	next       int64
	highest    int64 // sent
	acked      int64
	recover    int64 // highest at the last reduction
	duplicates int
	cause      cause

	announce     bool // set CWR on the next packet
	markedAtOne  bool // marked with a window of one: further marks back the timer off
	synTimedOut  bool
	partlyAcked  bool // in this recovery
	clock        coarseClock
	timed        int64 // the packet whose round trip is being measured
	timedAt      time.Duration
	timing       bool
	retransmit   timer
	sendPending  bool
	sendWhenFree func()
}

func newReno(f *flow, packets int64) *reno {
	sim := f.class.sim
	r := &reno{
		flow: f, sim: sim, last: packets, limit: f.class.receiverWindow(), partial: f.class.settings.TCP == scenario.NewReno,
		window: 1, highest: -1, acked: -1,
		clock: coarseClock{phase: time.Duration(sim.random.Int64N(int64(renoTick))), base: renoFirstTimeout},
	}
	r.threshold = r.limit
	r.retransmit.init(sim, r.timeout)
	r.sendWhenFree = r.sendWindow
	return r
}

func (r *reno) open() { r.trySend() }

func (r *reno) receive(p *packet) (fresh, unusual bool) {
	fresh, unusual = r.receiver.receive(p)
	return fresh, unusual || p.sequence == r.last
}

func (r *reno) usableWindow() float64 { return min(r.window+float64(r.inflation), r.limit) }

func (r *reno) canSend() bool {
	return r.next <= r.acked+int64(r.usableWindow()) && r.next <= r.last
}

func (r *reno) trySend() {
	if !r.sendPending && r.canSend() {
		r.sendPending = true
		r.sim.events.add(r.sim.now+r.flow.class.jitter(), r.sendWhenFree)
	}
}

func (r *reno) sendWindow() {
	r.sendPending = false
	for !r.flow.closed() && r.canSend() {
		r.transmit(r.next)
		r.next++
	}
}

func (r *reno) transmit(sequence int64) {
	bytes, codepoint := r.sim.scenario.Packet, r.flow.class.dataCodepoint()
	if sequence == 0 {
		bytes, codepoint = synBytes, ecn.NotECT
	}
	p := r.sim.newPacket(r.flow, bytes, codepoint)
	p.sequence, p.reduced, r.announce = sequence, r.announce, false

	if !r.retransmit.pending() || r.acked == r.highest {
		r.restartTimer()
	}
	if sequence > r.highest {
		r.highest = sequence
		if !r.timing {
			r.timing, r.timed, r.timedAt = true, sequence, r.sim.now
		}
	}
	r.flow.send(p)
}

func (r *reno) restartTimer() { r.retransmit.set(r.clock.timeout()) }

func (r *reno) acknowledged(ack *packet) {
	if ack.sequence < r.acked {
		return // overtaken on the way back
	}
	if ack.echo {
		r.marked(ack.sequence)
	}
	switch {
	case ack.sequence == r.acked:
		r.duplicate()
	case r.partial && r.cause == byDuplicates && ack.sequence < r.recover:
		r.advancePartly(ack.sequence)
	default:
		r.advance(ack)
	}
	if r.acked == r.last {
		r.flow.complete()
	} else if r.duplicates == 0 || r.duplicates >= duplicateLimit {
		r.trySend()
	}
}

func (r *reno) marked(acked int64) {
	if acked <= r.recover && r.cause != byTimeout {
		return
	}
	if r.window <= 1 && r.markedAtOne {
		r.clock.backOff()
	}
	r.markedAtOne = r.window <= 1
	r.halve(byMark)
}

func (r *reno) halve(why cause) {
	r.window = r.usableWindow() / 2
	r.threshold = max(math.Floor(r.window), 2)
	r.recover, r.cause, r.announce = r.highest, why, true
}

func (r *reno) advance(ack *packet) {
	if r.cause == byDuplicates {
		r.cause = noCause
	}
	r.acked, r.next = ack.sequence, max(r.next, ack.sequence+1)
	r.inflation, r.duplicates, r.partlyAcked = 0, 0, false

	if r.timing && r.acked >= r.timed {
		r.timing = false
		r.clock.measure(r.timedAt, r.sim.now)
		if !r.markedAtOne || !ack.echo {
			r.clock.doublings = 0
		}
	}
	r.keepTimer()

	switch {
	case ack.echo:
		return
	case r.acked == 0 && r.synTimedOut:
		r.window = 1
	case r.acked == 0:
		r.window = renoInitialWindow
	case r.window < r.threshold:
		r.window++
	default:
		r.window += 1 / r.window
	}
	r.markedAtOne = false
}

// keepTimer restarts the timer while anything is unacknowledged, or while the
// window is too small to send without it.
func (r *reno) keepTimer() {
	if r.acked < r.highest || r.window < 1 {
		r.restartTimer()
	} else {
		r.retransmit.cancel()
	}
}

// advancePartly resends the next hole. It is the "impatient" variant of RFC 6582:
// only the first partial acknowledgement restarts the timer.
func (r *reno) advancePartly(acked int64) {
	if !r.partlyAcked {
		r.partlyAcked = true
		r.restartTimer()
	}
	if covered := acked - r.acked; r.inflation > covered {
		r.inflation -= covered - 1
	} else {
		r.window = max(r.window-float64(covered-r.inflation), 1)
		r.inflation = 1
	}
	r.acked, r.next = acked, max(r.next, acked+1)
	if r.timing && acked >= r.timed {
		r.timing, r.clock.doublings = false, 0
	}
	r.transmit(acked + 1)
}

func (r *reno) duplicate() {
	r.duplicates++
	switch {
	case r.duplicates < duplicateLimit:
		allowed := min(r.window+float64(r.duplicates), r.limit)
		if float64(r.next-r.acked) <= allowed && r.next <= r.last {
			r.transmit(r.next)
			r.next++
		}
	case r.duplicates == duplicateLimit:
		r.fastRetransmit()
	case r.cause == byDuplicates:
		r.inflation++
	}
}

func (r *reno) fastRetransmit() {
	switch {
	case r.acked > r.recover || r.acked == 0:
		r.halve(byDuplicates)
	case r.cause == byMark:
		r.cause = byDuplicates // this window has paid already
	default:
		return // a second loss in one window waits for the timer
	}
	r.restartTimer()
	r.timing, r.inflation = false, duplicateLimit
	r.transmit(r.acked + 1)
}

func (r *reno) timeout() {
	if r.flow.closed() {
		return
	}
	r.inflation, r.duplicates = 0, 0
	if outstanding := r.acked < r.highest; outstanding {
		if r.cause != byMark {
			r.threshold = max(math.Floor(r.usableWindow()/2), 2)
		}
		r.clock.backOff()
		r.flow.class.totals.renoTimeouts++
	}
	r.synTimedOut = r.acked < 0
	r.window, r.next = 1, r.acked+1
	r.recover, r.cause, r.announce, r.timing = r.highest, byTimeout, true, false
	r.restartTimer()
	r.trySend()
}

// A coarseClock estimates the timeout as BSD did: in whole ticks and fixed point.
type coarseClock struct {
	phase     time.Duration
	smoothed  int64 // eighths of a tick; 0 before a measurement
	deviation int64 // quarters of a tick
	base      time.Duration
	doublings int
}

func (c *coarseClock) measure(sent, now time.Duration) {
	ticks := max(int64((now+c.phase)/renoTick-(sent+c.phase)/renoTick), 1)
	if c.smoothed == 0 {
		c.smoothed, c.deviation = 8*ticks, 2*ticks
	} else {
		miss := ticks - c.smoothed/8
		c.smoothed = max(c.smoothed+miss, 1)
		c.deviation = max(c.deviation+max(miss, -miss)-c.deviation/4, 1)
	}
	c.base = time.Duration(c.smoothed/8+c.deviation) * renoTick
}

func (c *coarseClock) timeout() time.Duration {
	return min(max(c.base, renoMinTimeout)<<c.doublings, renoMaxTimeout)
}

func (c *coarseClock) backOff() {
	if c.timeout() < renoMaxTimeout {
		c.doublings++
	}
	if c.doublings > 3 {
		c.smoothed = 0 // too stale to build on
	}
}
