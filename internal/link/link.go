// Package link manages one direction of one interface. A packet passes once through five steps:
//
//	classify  whose is it?                                    shares.go, table.go
//	account   how does that flow stand against its share?     shares.go, usage.go
//	control   is the link congested, and is a signal wanted?  control.go, pressure.go
//	assign    does this flow get it, as a mark or as a drop?  assign.go, downstream.go
//	queue     modelled or held                                model.go, shaper.go, thinning.go
//
// A packet whose rule has a limit first takes the same steps on a virtual link of that rate.
//
// The package does no I/O, reads no clock and allocates nothing per packet. Times
// count from any start and never decrease. A Link is not safe for concurrent use.
package link

import (
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/ecn"
	"aqmd/internal/packet"
)

// A Verdict is what becomes of a packet.
type Verdict uint8

// The verdicts. The first three are final, and index Stats.
const (
	Accept Verdict = iota
	Mark
	Drop
	Hold // Release or Flush gives the final verdict
)

func (v Verdict) String() string {
	return [...]string{"accept", "mark", "drop", "hold"}[v]
}

// A Packet is what a link needs to know of a packet.
type Packet struct {
	ID       uint64 // the caller's, given back by Release and Flush
	Bytes    int    // on the wire, all segments together
	Segments int    // more than 1 for a GSO packet
	ECN      ecn.Codepoint
	CWR      bool   // TCP's flag by which a sender answers a mark
	Flow     uint64 // identifies the flow; a keyed hash where senders are not trusted
	Host     uint64 // likewise, the LAN host
	Class    Class
	Rule     uint16 // the rule that it matches, counted from 1; 0 for none
	Ack      packet.Ack
}

// A passage is a packet and what the steps have found out about it so far.
type passage struct {
	Packet
	now     time.Duration
	bytes   float64
	backlog float64       // bytes queued ahead of it
	delay   time.Duration // that they take

	host, flow   *account
	standing     standing
	class        *usage
	onlyAdvances bool          // it is an acknowledgement that says nothing but a new number
	silence      time.Duration // since the flow's previous packet, to a tick
}

// A queue is the bottleneck's backlog: modelled, or held here in its place.
type queue interface {
	// fit adopts the link's rate and a backlog far past the law's range, in bytes.
	fit(config *Config, farPast float64)
	backlog(now time.Duration) float64
	// full reports whether the packet does not fit in the buffer.
	full(p *passage) bool
	// admit takes a packet that was not dropped, and gives its verdict or Hold.
	admit(p *passage, verdict Verdict) Verdict
	// occupy gives the line's time to bytes that are not in the queue.
	occupy(now time.Duration, bytes float64)
}

// A Link is one direction of one interface.
type Link struct {
	config  Config
	shares  shares
	control control
	assign  assigner
	queue   queue
	shaper  *shaper // the queue, if it holds packets
	thins   bool
	limits  []*Link // by rule

	passage passage // kept here so that passing it to the queue allocates nothing
	tally   tally
}

// New starts an idle link.
func New(config Config) *Link {
	l := newLink(config, newTable(hostSetBits), newTable(flowSetBits))
	l.shares.ranks = config.schedules()
	l.limits, l.tally.ByRule = newLimits(&config), make([]Counts, len(config.Limits))
	return l
}

func newLink(config Config, hosts, flows table) *Link {
	l := &Link{config: config, control: newControl(&config), thins: config.ThinAcks && config.CanThin()}
	l.shares = shares{fairness: config.Fairness, hosts: hosts, flows: flows}
	l.assign = newAssigner(&config, &l.shares, &l.control.link)
	if config.Mode == Shape {
		l.shaper = newShaper(&config, &l.control, &l.tally)
		l.queue = l.shaper
	} else {
		l.queue = &model{tally: &l.tally}
	}
	l.fit()
	return l
}

// SetRate changes the bottleneck's rate, in bits a second, and keeps all state.
func (l *Link) SetRate(now time.Duration, rate float64) {
	l.queue.backlog(now)
	l.config.Rate = rate
	l.control.setLink(l.config.LawLink())
	l.fit()
}

func (l *Link) fit() { l.queue.fit(&l.config, l.control.gauge.farPast) }

// Backlog is the queue at now in bytes: held when shaping, else modelled.
func (l *Link) Backlog(now time.Duration) float64 { return l.queue.backlog(now) }

// Arrive judges one packet. When shaping, it holds nearly all that it does not drop.
func (l *Link) Arrive(now time.Duration, arrival *Packet) Verdict {
	l.advance(now)
	p := &l.passage
	p.Packet, p.now, p.bytes, p.backlog = *arrival, now, float64(arrival.Bytes), l.queue.backlog(now)

	if p.ECN.Capable() {
		l.tally.CapablePackets += p.segments()
	}
	verdict := l.pass(p, l.limit(now, arrival))
	if l.config.Mode == Observe {
		return Accept
	}
	return verdict
}

// pass takes p through the five steps. limited is its rule's verdict, which they can only make worse.
func (l *Link) pass(p *passage, limited Verdict) Verdict {
	if limited == Drop {
		p.flow = nil
		l.tally.refuse(p, byLaw)
		l.Occupy(p.now, l.droppedLoad(p))
		return Drop
	}
	l.shares.classify(p)
	if l.thins && l.shaper.thin(p) {
		return Hold
	}
	if l.assign.downstream && l.assign.rigid(p) {
		l.tally.count(limited, p.bytes, p.segments(), p.Class, p.Rule)
		l.Occupy(p.now, p.bytes)
		return limited
	}
	l.shares.account(p)
	var need need
	l.control.assess(p, &need)
	// Most packets meet no signal and no scheduler, and their standing is a third of the work.
	p.standing = within
	if l.assign.wants(&need) || l.shaper != nil || p.ECN == ecn.ECT1 {
		p.standing = l.shares.standing(p, l.control.gauge.suspect(p.backlog))
	}
	verdict, cause := l.assign.verdict(p, &need, l.queue.full(p))

	load := p.bytes
	if verdict == Drop {
		l.assign.lose(p)
		load = l.droppedLoad(p)
		l.shares.refund(p, p.bytes-load)
		l.queue.occupy(p.now, load)
		l.tally.refuse(p, cause)
	} else {
		verdict = l.queue.admit(p, max(verdict, limited))
	}
	l.control.settle(p, &need, load, cause)
	return verdict
}

// Brim is the queue past which an exposed flow's packets are dropped.
func (l *Link) Brim() time.Duration {
	return time.Duration(l.control.law.Ceiling() * l.control.nanosPerByte)
}

// Exposed reports whether the last arrival's flow has lost its time to answer a drop, so that its next verdict can be foretold.
func (l *Link) Exposed() bool {
	p := &l.passage
	return l.config.Mode == Virtual && !l.config.Downstream && !l.config.NoGuard && p.flow != nil && !p.ECN.Capable() &&
		(p.flow.draws(stubborn) || l.control.gauge.overran) && l.shares.standing(p, l.control.gauge.suspect(p.backlog)) == above
}

// Occupy accounts for bytes that used the line and never came to Arrive, such as multicast.
func (l *Link) Occupy(now time.Duration, bytes float64) {
	if bytes <= 0 {
		return
	}
	l.advance(now)
	l.shares.unqueued.add(bytes)
	l.control.occupy(now, bytes, l.queue.backlog(now))
	l.queue.occupy(now, bytes)
}

// advance does what is done once a tick. None of it depends on the number of flows.
func (l *Link) advance(now time.Duration) {
	if now >= l.shares.tickEnds {
		l.beginTick(now)
	}
}

func (l *Link) beginTick(now time.Duration) {
	l.shares.advance(now)
	l.control.gauge.measure(l.shares.load())
	if l.control.report(now, l.shares.busyFlows(), l.tally.signalled()) {
		l.fit()
	}
}

func (p *Packet) segments() uint64 { return uint64(max(p.Segments, 1)) } //nolint:gosec // positive

func verdictFor(action aqm.Action, capable bool) Verdict {
	switch {
	case action == aqm.Pass:
		return Accept
	case action == aqm.Signal && capable:
		return Mark
	default:
		return Drop
	}
}
