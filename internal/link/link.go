// Package link manages one direction of one interface: it keeps the queue, real
// or modelled, asks the control law about each packet, steers the law's signals
// to the flows that deserve them, and drops where signals are ignored.
//
// It does no I/O, reads no clock and allocates nothing per packet. Times count
// from any start and never decrease. A Link is not safe for concurrent use.
package link

import (
	"math/rand/v2"
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/ecn"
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
	Flow     uint64 // identifies the flow; a keyed hash where senders are not trusted
	Host     uint64 // likewise, the LAN host
}

// A Link is one direction of one interface.
type Link struct {
	config Config
	path   aqm.Link

	law      aqm.Law
	adaptive aqm.Adaptive      // nil unless the law tunes itself
	overflow aqm.OverflowAware // nil unless the law asks
	marker   aqm.QueueMarker   // likewise
	judged   aqm.Packet        // kept here so that passing it to the law allocates nothing

	model  model   // the queue, unless shaping
	shaper *shaper // the queue, when shaping

	shares  *shares
	signals redirector
	guard   guard
	period  period

	nanosPerByte float64
	shallow      float64 // backlog in bytes above which L4S packets are marked
	stats        Stats
}

// New starts an idle link.
func New(config Config) *Link {
	random := rand.New(rand.NewPCG(config.Seed, 0)) //nolint:gosec // repeatable by design
	l := &Link{config: config, path: config.LawLink(), shares: newShares(config.Fairness)}
	l.law = config.Law.New(l.path, config.Params, random)
	l.adaptive, _ = l.law.(aqm.Adaptive)
	l.overflow, _ = l.law.(aqm.OverflowAware)
	l.marker, _ = l.law.(aqm.QueueMarker)
	l.guard = newGuard(&config)
	if config.Mode == Shape {
		l.shaper = newShaper(&config)
	}
	l.adoptRate()
	return l
}

// SetRate changes the bottleneck's rate, in bits a second, and keeps all state.
func (l *Link) SetRate(now time.Duration, rate float64) {
	l.model.Drain(now)
	l.config.Rate = rate
	l.path = l.config.LawLink()
	l.law.SetLink(l.path)
	l.adoptRate()
}

func (l *Link) adoptRate() {
	l.nanosPerByte = float64(time.Second) / l.path.Capacity
	l.model.setRate(&l.config, l.path.Capacity)
	l.shallow = aqm.ShallowThreshold(l.path)
	l.period.length = max(shortestPeriod, l.timeFor(periodPackets*l.path.Packet))
	l.guard.place(l.path, l.law.Ceiling())
	if l.shaper != nil {
		l.shaper.limit(l.config.Buffer, l.path)
	}
}

// timeFor is how long the link takes to send bytes.
func (l *Link) timeFor(bytes float64) time.Duration {
	return time.Duration(bytes * l.nanosPerByte)
}

// Backlog is the queue at now in bytes: held when shaping, else modelled.
func (l *Link) Backlog(now time.Duration) float64 {
	if l.shaper != nil {
		return l.shaper.bytes
	}
	return l.model.Drain(now)
}

// Arrive judges one packet. When shaping, every packet that is not dropped is held.
func (l *Link) Arrive(now time.Duration, p *Packet) Verdict {
	if now >= l.period.end {
		l.endPeriod(now)
	}
	bytes, backlog := float64(p.Bytes), l.Backlog(now)
	flow := l.shares.charge(p, bytes)
	l.period.note(bytes, backlog)
	if p.ECN.Capable() {
		l.stats.CapablePackets += segments(p)
	}

	standing := l.standing(now, flow, bytes, backlog)
	verdict := Drop
	if !l.refuses(now, p, flow, standing, backlog) {
		verdict = l.judge(now, p, flow, standing, backlog)
	}

	switch {
	case verdict == Drop:
		l.count(Drop, bytes, segments(p))
	case l.shaper != nil:
		l.hold(now, p, flow, standing, verdict)
		return Hold
	default:
		l.model.admit(bytes, backlog > l.guard.ceiling/2)
		l.count(verdict, bytes, segments(p))
		l.stats.Delay.observe(l.timeFor(backlog), segments(p))
	}
	if l.config.Mode == Observe {
		return Accept
	}
	return verdict
}

// standing compares a flow with its fair share. Once packets wait in a fair
// scheduler, the queues themselves tell that sooner and better than past rates do.
func (l *Link) standing(now time.Duration, flow *account, bytes, backlog float64) standing {
	byRate := l.shares.standing(flow)
	if l.shaper == nil || l.shaper.fair == nil || byRate == sparse {
		return byRate
	}
	usual := l.shaper.fair.bytes
	switch {
	case !flow.deaf() && (l.guard.busy(now) || flow.parent.credit > mostCredit/2):
		// Beside a deaf flow or a crowd, a flow keeps its share only by keeping packets waiting.
		usual = max(usual, l.guard.ceiling)
	case backlog < l.guard.ceiling/2:
		return byRate
	}
	const about = 0.9 // or a crowd of flows with one packet each would all fall just short
	if l.shaper.fair.wait(flow, bytes) >= about*usual {
		return above
	}
	return below
}

// refuses reports whether the packet is dropped whatever the law says.
func (l *Link) refuses(now time.Duration, p *Packet, flow *account, standing standing, backlog float64) bool {
	switch {
	case l.guard.drops(now, float64(p.Bytes), backlog, flow, standing):
		l.stats.GuardDrops += segments(p)
		if l.config.Downstream {
			// The packet has used the bottleneck. A law that missed it would think the link underused.
			l.judge(now, p, flow, standing, backlog)
		}
	case l.full(float64(p.Bytes), backlog, standing):
		l.stats.OverflowDrops += segments(p)
		if l.config.Fairness == NoFairness {
			// In the papers the law comes before the buffer, and so learns the whole load.
			l.judge(now, p, flow, standing, backlog)
		}
	default:
		return false
	}
	if l.overflow != nil {
		l.overflow.Overflow(now)
	}
	return true
}

func (l *Link) full(bytes, backlog float64, standing standing) bool {
	if l.shaper != nil {
		return l.shaper.full(bytes, standing)
	}
	return l.path.Buffer > 0 && backlog > 0 && backlog+bytes > l.path.Buffer
}

// judge asks the law about an arriving packet.
func (l *Link) judge(now time.Duration, p *Packet, flow *account, standing standing, backlog float64) Verdict {
	if l.shaper != nil && l.shaper.judgesDepartures {
		return Accept
	}
	bytes, delay := float64(p.Bytes), l.timeFor(backlog)
	l.judged = aqm.Packet{Now: now, Bytes: bytes, Backlog: backlog, Delay: delay, ECN: p.ECN, ClassicDelay: delay}
	action := l.law.Decide(&l.judged)
	if l.config.Fairness != NoFairness {
		deserves := standing == above && !l.guard.spares(now, flow)
		if action = l.signals.steer(action, &l.judged, l.path.Packet, deserves); action != aqm.Pass {
			flow.signalled = now
		}
	}
	if action == aqm.Pass && l.shaper == nil && p.ECN == ecn.ECT1 && standing == above && backlog > l.shallow {
		return Mark
	}
	return verdictFor(action, p.ECN)
}

func verdictFor(action aqm.Action, codepoint ecn.Codepoint) Verdict {
	switch {
	case action == aqm.Pass:
		return Accept
	case action == aqm.Signal && codepoint.Capable():
		return Mark
	default:
		return Drop
	}
}

func segments(p *Packet) uint64 { return uint64(max(p.Segments, 1)) } //nolint:gosec // positive
