package link

import (
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/ecn"
	"aqmd/internal/ratemeter"
)

// A cause is why a packet was dropped.
type cause uint8

const (
	byLaw cause = iota
	byGuard
	byBuffer
)

// A conduct is how a flow has taken its signals.
type conduct struct {
	answering  time.Duration // until when it has time to answer its last signal
	unanswered time.Duration // when it got its first mark since its last CWR; 0 if none
	prompt     bool          // that CWR came within promptAnswer

	timeouts    int8 // that may still be doubled; 0 unless its last packet was dropped
	policer     ratemeter.Bucket
	shrugsUntil time.Duration // it has been seen to ignore drops
	rigidity
}

// answer notes a CWR, which tells the flow's round-trip time. The flow gets two more, to show in the queue.
func (c *conduct) answer(now time.Duration) {
	if c.unanswered != 0 {
		took := now - c.unanswered
		c.answering, c.unanswered, c.prompt = min(c.answering, now+2*took), 0, took <= promptAnswer
	}
}

// An assigner gives the signals that the link needs to the flows above their share, one to a flow in each round trip.
type assigner struct {
	plain      bool
	downstream bool // and guarded
	polices    bool // too, and under a law that needs no standing queue
	shares     *shares
	link       *aqm.Link

	owed   int        // signals that the law asked for and no flow has been offered
	action aqm.Action // what it last asked for
}

func newAssigner(config *Config, shares *shares, link *aqm.Link) assigner {
	downstream := config.Downstream && !config.NoGuard
	return assigner{plain: config.plain(), downstream: downstream, polices: downstream && config.Law.AimsBelowRate, shares: shares, link: link}
}

// wants reports whether a signal is looking for a flow.
func (a *assigner) wants(n *need) bool { return n.law != aqm.Pass || n.guard || a.owed > 0 }

// verdict decides the fate of p, given the link's need and whether the buffer is full.
func (a *assigner) verdict(p *passage, n *need, full bool) (Verdict, cause) {
	switch {
	case full:
		return Drop, byBuffer
	case a.plain:
		return verdictFor(n.law, p.ECN.Capable()), byLaw
	case n.pressure == exhausted:
		return Drop, byGuard
	}
	if p.CWR {
		p.flow.answer(p.now)
	}
	timeouts := p.flow.timeouts
	p.flow.timeouts = 0
	if a.polices && (n.unheeded || p.now < p.flow.shrugsUntil) {
		if verdict, policed := a.police(p); policed {
			return verdict, byGuard
		}
	}
	if !a.wants(n) && timeouts == 0 {
		return Accept, byLaw
	}
	if n.pressure == passing && !p.flow.draws(stubborn) {
		a.owed = 0
		return Accept, byLaw
	}
	if n.law != aqm.Pass {
		a.owed, a.action = min(a.owed+1, mostOwed), n.law
	}

	switch {
	case timeouts > 0 && a.downstream && p.silence >= leastTimeout && p.host.draws(stubborn) && (p.backlog > 0 || !a.link.Indirect):
		// The host has more downloads than the line has room for. Each drop here has used
		// the line, and this one buys the most: it doubles a timeout, so that they take turns.
		// One that finds the model empty is let in, or those that timed out together would all return together.
		p.draw()
		p.flow.timeouts = timeouts - 1
		return Drop, byGuard
	case p.standing == above && a.wants(n):
		return a.signal(p, n)
	default:
		return Accept, byLaw
	}
}

// signal gives p's flow a signal, unless it may still be answering one.
func (a *assigner) signal(p *passage, n *need) (Verdict, cause) {
	flow, action, cause := p.flow, aqm.Signal, byGuard
	if a.owed > 0 {
		action, cause = a.action, byLaw
		a.owed--
	}
	// Not in a passing queue, or a bursty flow that was once stubborn would stay so for ever.
	if n.pressure != passing && (cause == byLaw || n.unheeded) {
		p.draw()
	}

	// The more signals a flow draws, the shorter its path must be, or the less it heeds them.
	haste := time.Duration(flow.drawn / (stubborn * flow.lasting) * float64(roundTrip))
	if p.now+haste < flow.answering && n.pressure < overrun && p.ECN != ecn.ECT1 { // L4S senders count their marks
		return Accept, byLaw
	}
	flow.answering = p.now + roundTrip

	if action == aqm.Signal && p.ECN.Capable() {
		// Small windows draw many marks however well they heed them, so they get drops only while the queue is long.
		excused := flow.prompt && (a.downstream || p.delay <= promptAnswer) || !n.high && !a.fast(flow)
		if n.pressure < flooded && (!n.unheeded || !flow.draws(deaf) || excused) {
			if flow.unanswered == 0 {
				flow.unanswered = p.now
			}
			return Mark, byLaw
		}
		cause = byGuard
	}
	flow.timeouts = doublings
	return Drop, cause
}

// fast reports whether a flow sends more than TCP's least window does.
func (a *assigner) fast(flow *account) bool { return flow.lasting >= fastPackets*a.link.Packet }

// draw notes that a signal has fallen due on p's flow, whether or not it is given.
func (p *passage) draw() {
	p.flow.drawn += p.bytes * lastingWeight
	p.host.drawn += p.bytes * lastingWeight
}
