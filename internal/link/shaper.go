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

	// roomAbove is the part of the buffer that flows above their share may fill.
	roomAbove = 0.875
)

// A held packet waits for its turn on the link.
type held struct {
	id       uint64
	arrived  time.Duration
	bytes    float64
	segments uint64
	owner    *acks // whose latest acknowledgement it is, if a later one may replace it
	rule     uint16
	class    Class
	ecn      ecn.Codepoint
	verdict  Verdict // decided on arrival
}

// A shaper is the queue that holds packets, and releases them at the link's rate.
type shaper struct {
	control *control
	tally   *tally

	fair          *scheduler // nil without fairness, and under a dual-queue law
	plain         list[held] // otherwise all packets,
	express       list[held] // but for that law's L4S ones
	discards      list[held] // thinned acknowledgements, whose verdicts are due at once
	dual          bool
	classicCredit float64 // bytes that the classic queue may send ahead of L4S

	// Nodes are reused latest first, so memory that a short queue never needs is never touched.
	fresh []node[held]
	spare *node[held]

	packets, packetLimit int
	bytes, byteLimit     float64

	nanosPerByte float64
	shallow      time.Duration // wait above which L4S packets are marked
	free         time.Duration // when the link ends its current transmission
	fraction     float64       // of a nanosecond, on top of free
}

func newShaper(config *Config, control *control, tally *tally) *shaper {
	s := &shaper{control: control, tally: tally, dual: config.Law.DualQueue, fresh: make([]node[held], MaxHeld)}
	if config.schedules() {
		s.fair = &scheduler{}
	}
	return s
}

func (s *shaper) fit(config *Config, _ float64) {
	link := config.LawLink()
	s.nanosPerByte = float64(time.Second) / link.Capacity
	s.shallow = time.Duration(aqm.ShallowThreshold(link) * s.nanosPerByte)
	if s.fair != nil {
		s.fair.fit(link)
	}
	s.packetLimit, s.byteLimit = MaxHeld, MaxHeldBytes
	switch buffer := config.Buffer; {
	case buffer.Number <= 0:
	case buffer.Unit == aqm.Packets:
		s.packetLimit = int(min(max(buffer.Number, 1), MaxHeld))
	default:
		s.byteLimit = min(link.Buffer, MaxHeldBytes)
	}
}

func (s *shaper) backlog(time.Duration) float64 { return s.bytes }

func (s *shaper) full(p *passage) bool {
	room := 1.0
	if s.fair != nil && p.standing == above {
		room = roomAbove
	}
	return s.packets > 0 && (float64(s.packets+1) > room*float64(s.packetLimit) || s.bytes+p.bytes > room*s.byteLimit)
}

func (s *shaper) admit(p *passage, verdict Verdict) Verdict {
	s.wake(p.now)
	packet := s.borrow()
	packet.item = held{
		id: p.ID, arrived: p.now, bytes: p.bytes, segments: p.segments(),
		rule: p.Rule, class: p.Class, ecn: p.ECN, verdict: verdict,
	}
	s.bytes += p.bytes
	if p.onlyAdvances && verdict == Accept {
		packet.item.owner, p.flow.replaceable = &p.flow.acks, packet
	}

	switch {
	case s.fair != nil:
		s.fair.queues[p.Class].push(p.host, p.flow, p.standing, packet)
	case s.dual && p.ECN.L4S():
		s.express.push(packet)
	default:
		s.plain.push(packet)
	}
	return Hold
}

func (s *shaper) borrow() *node[held] {
	s.packets++
	packet := s.spare
	if packet != nil {
		s.spare = packet.next
	} else {
		packet, s.fresh = &s.fresh[0], s.fresh[1:]
	}
	return packet
}

// giveBack returns what the node held, which stays valid until the next is borrowed.
func (s *shaper) giveBack(packet *node[held]) *held {
	s.packets--
	s.bytes -= packet.item.bytes
	packet.next, packet.item.owner, s.spare = s.spare, nil, packet
	return &packet.item
}

// occupy delays the next packet by at most a round trip: bytes that
// cannot be held back must not stop all the others.
func (s *shaper) occupy(now time.Duration, bytes float64) {
	if bytes > 0 {
		s.wake(now)
		s.free = max(s.free, min(s.free+time.Duration(bytes*s.nanosPerByte), now+roundTrip))
	}
}

// wake keeps an idle link from earning credit.
func (s *shaper) wake(now time.Duration) {
	if s.packets == 0 && s.free < now {
		s.free, s.fraction = now, 0
	}
}

// NextRelease is when Release will next have a packet. It reports false when none is held.
func (l *Link) NextRelease() (time.Duration, bool) {
	if l.shaper == nil || l.shaper.packets == 0 {
		return 0, false
	}
	if !l.shaper.discards.empty() {
		return 0, true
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
	if !s.discards.empty() {
		return s.giveBack(s.discards.pop()).id, Drop, true
	}
	packet := s.take(now)
	verdict = s.judge(now, packet)
	s.tally.count(verdict, packet.bytes, packet.segments, packet.class, packet.rule)
	if verdict != Drop {
		s.tally.Delay.observe(now-packet.arrived, packet.segments)
		nanos := packet.bytes*s.nanosPerByte + s.fraction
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
	s := l.shaper
	if !s.discards.empty() {
		return s.giveBack(s.discards.pop()).id, Drop, true
	}
	packet := s.take(s.free)
	l.tally.count(packet.verdict, packet.bytes, packet.segments, packet.class, packet.rule)
	return packet.id, packet.verdict, true
}

// take removes the next packet.
func (s *shaper) take(now time.Duration) *held {
	var packet *node[held]
	contested := !s.express.empty() && !s.plain.empty()
	switch {
	case contested && s.classicCredit > 0:
		packet = s.plain.pop()
		s.classicCredit -= (1 - classicShare) * packet.item.bytes
	case contested:
		packet = s.express.pop()
		s.classicCredit += classicShare * packet.item.bytes
	case !s.express.empty():
		packet = s.express.pop()
	case s.fair != nil:
		packet = s.fair.pop(now)
	default:
		packet = s.plain.pop()
	}
	return s.giveBack(packet)
}

// judge gives the last word on a packet, by how long it has waited.
func (s *shaper) judge(now time.Duration, packet *held) Verdict {
	if s.fair == nil {
		var classicWait time.Duration
		if !s.plain.empty() {
			classicWait = now - s.plain.head.item.arrived
		}
		return s.control.depart(now, packet, s.bytes, classicWait)
	}
	if packet.ecn == ecn.ECT1 && now-packet.arrived > s.shallow {
		return Mark
	}
	return packet.verdict
}
