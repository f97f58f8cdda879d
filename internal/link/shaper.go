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
	ecn      ecn.Codepoint
	verdict  Verdict // decided on arrival
}

// A shaper is the queue that holds packets, and chooses the next to leave. Packets
// in express go first: those of sparse flows, or the L4S queue of a dual-queue law.
type shaper struct {
	control *control
	tally   *tally

	express       list[held]
	plain         list[held] // all other packets, unless fair is set
	fair          *fairQueue // all other packets, by host and flow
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
		s.fair = &fairQueue{quantum: float64(config.Packet)}
	}
	return s
}

func (s *shaper) fit(config *Config, _ float64) {
	link := config.LawLink()
	s.nanosPerByte = float64(time.Second) / link.Capacity
	s.shallow = time.Duration(aqm.ShallowThreshold(link) * s.nanosPerByte)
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
	packet := s.spare
	if packet != nil {
		s.spare = packet.next
	} else {
		packet, s.fresh = &s.fresh[0], s.fresh[1:]
	}
	packet.item = held{id: p.ID, arrived: p.now, bytes: p.bytes, segments: p.segments(), ecn: p.ECN, verdict: verdict}
	s.packets++
	s.bytes += p.bytes

	switch {
	case s.dual && p.ECN.L4S():
		s.express.push(packet)
	case s.fair == nil:
		s.plain.push(packet)
	case p.standing == sparse && !p.flow.waiting():
		s.express.push(packet)
	default:
		s.fair.push(p.host, p.flow, packet)
	}
	return Hold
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
	verdict = s.judge(now, packet)
	s.tally.count(verdict, packet.bytes, packet.segments)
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
	packet := l.shaper.take()
	l.tally.count(packet.verdict, packet.bytes, packet.segments)
	return packet.id, packet.verdict, true
}

// take removes the next packet, which stays valid until the next is held.
func (s *shaper) take() *held {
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
		packet = s.fair.pop()
	default:
		packet = s.plain.pop()
	}
	s.packets--
	s.bytes -= packet.item.bytes
	packet.next, s.spare = s.spare, packet
	return &packet.item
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
