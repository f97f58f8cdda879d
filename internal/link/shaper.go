package link

import (
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/ecn"
)

// Bounds on what a shaping link holds, whatever its settings. Held packets are kernel memory.
const (
	MaxHeld      = 16384
	MaxHeldBytes = 64 << 20
)

const (
	// catchUp is how much lost time a late Release makes good. What is sent to
	// catch up waits in the bottleneck, so this also bounds the queue there.
	catchUp = 2 * time.Millisecond

	// classicShare is the least that the classic queue gets beside a busy L4S one.
	classicShare = 0.1
)

// A shaper holds packets and chooses the next to leave. Packets in express go
// first: those of sparse flows, or the L4S queue of a dual-queue law.
type shaper struct {
	express fifo
	plain   fifo       // all other packets, unless fair is set
	fair    *fairQueue // all other packets, by host and flow
	dual    bool

	judgesDepartures bool
	classicCredit    float64 // bytes that the classic queue may send ahead of L4S

	pool                 pool
	packets, packetLimit int
	bytes, byteLimit     float64

	free     time.Duration // when the link ends its current transmission
	fraction float64       // of a nanosecond, on top of free
}

func newShaper(config *Config) *shaper {
	s := &shaper{dual: config.Law.DualQueue, pool: pool{fresh: make([]held, MaxHeld)}}
	if config.Fairness != NoFairness && !s.dual {
		s.fair = &fairQueue{quantum: float64(config.Packet)}
	}
	// Behind a fair scheduler one packet's wait says nothing of the link's queue.
	s.judgesDepartures = config.Law.AtDeparture && s.fair == nil
	return s
}

func (s *shaper) limit(buffer aqm.Value, link aqm.Link) {
	s.packetLimit, s.byteLimit = MaxHeld, MaxHeldBytes
	switch {
	case buffer.Number <= 0:
	case buffer.Unit == aqm.Packets:
		s.packetLimit = int(min(max(buffer.Number, 1), MaxHeld))
	default:
		s.byteLimit = min(link.Buffer, MaxHeldBytes)
	}
}

// roomFor is how much of the buffer a fair scheduler lets a flow's packet fill,
// so that there is space left for those who use less.
var roomFor = [...]float64{above: 0.875, below: 0.9375, sparse: 1}

func (s *shaper) full(bytes float64, standing standing) bool {
	room := 1.0
	if s.fair != nil {
		room = roomFor[standing]
	}
	return s.packets > 0 && (float64(s.packets+1) > room*float64(s.packetLimit) || s.bytes+bytes > room*s.byteLimit)
}

func (l *Link) hold(now time.Duration, p *Packet, flow *account, standing standing, verdict Verdict) {
	s := l.shaper
	if s.packets == 0 && s.free < now {
		s.free, s.fraction = now, 0
	}
	packet := s.pool.get()
	*packet = held{id: p.ID, arrived: now, bytes: float64(p.Bytes), segments: segments(p), ecn: p.ECN, verdict: verdict}
	s.packets++
	s.bytes += packet.bytes

	switch {
	case s.dual && p.ECN.L4S():
		s.express.push(packet)
	case s.fair == nil:
		s.plain.push(packet)
	case standing == sparse && flow.pins == 0:
		s.express.push(packet)
	default:
		s.fair.push(flow, packet)
	}
}

// NextRelease is when Release will next have a packet. It reports false when none is held.
func (l *Link) NextRelease() (time.Duration, bool) {
	if l.shaper == nil || l.shaper.packets == 0 {
		return 0, false
	}
	return l.shaper.free, true
}

// Release gives the verdict of the next packet whose transmission starts by now.
// Call it until it reports false, after arrivals and at NextRelease.
func (l *Link) Release(now time.Duration) (id uint64, verdict Verdict, ok bool) {
	if due, waiting := l.NextRelease(); !waiting || due > now {
		return 0, Accept, false
	}
	s := l.shaper
	packet := s.take()
	wait := now - packet.arrived
	verdict = l.judgeDeparture(now, wait, packet)
	l.count(verdict, packet.bytes, packet.segments)
	if verdict != Drop {
		l.stats.Delay.observe(wait, packet.segments)
		nanos := packet.bytes*l.nanosPerByte + s.fraction
		whole := time.Duration(nanos)
		s.free, s.fraction = max(s.free, now-catchUp)+whole, nanos-float64(whole)
	}
	return packet.id, verdict, true
}

// Flush gives up the next held packet whatever the time, for an exit or a reload.
func (l *Link) Flush() (id uint64, verdict Verdict, ok bool) {
	if _, waiting := l.NextRelease(); !waiting {
		return 0, Accept, false
	}
	packet := l.shaper.take()
	l.count(packet.verdict, packet.bytes, packet.segments)
	return packet.id, packet.verdict, true
}

// take removes the next packet, which stays valid until the next is held.
func (s *shaper) take() *held {
	var packet *held
	contested := s.express.head != nil && s.plain.head != nil
	switch {
	case contested && s.classicCredit > 0:
		packet = s.plain.pop()
		s.classicCredit -= (1 - classicShare) * packet.bytes
	case contested:
		packet = s.express.pop()
		s.classicCredit += classicShare * packet.bytes
	case s.express.head != nil:
		packet = s.express.pop()
	case s.fair != nil:
		packet = s.fair.pop()
	default:
		packet = s.plain.pop()
	}
	s.packets--
	s.bytes -= packet.bytes
	s.pool.put(packet)
	return packet
}

func (l *Link) judgeDeparture(now, wait time.Duration, packet *held) Verdict {
	s := l.shaper
	if s.fair != nil && packet.ecn == ecn.ECT1 && wait > l.timeFor(l.shallow) {
		return Mark
	}
	if l.marker != nil && l.config.Fairness == NoFairness && packet.ecn.Capable() && l.marker.MarksQueue(now) {
		return Mark
	}
	if !s.judgesDepartures {
		return packet.verdict
	}
	l.judged = aqm.Packet{Now: now, Bytes: packet.bytes, Backlog: s.bytes, Delay: wait, ECN: packet.ecn}
	if s.plain.head != nil {
		l.judged.ClassicDelay = now - s.plain.head.arrived
	}
	return verdictFor(l.law.Decide(&l.judged), packet.ecn)
}
