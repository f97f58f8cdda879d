package datapath

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"aqmd/internal/link"
	"aqmd/internal/packet"
	"aqmd/internal/rules"
	"aqmd/internal/verdict"
)

// shared is what a path's loops have in common. A loop takes the lock once for
// each batch, and makes no system call while it holds it.
type shared struct {
	devices atomic.Pointer[packet.Devices]

	mu       sync.Mutex
	epoch    time.Time
	link     *link.Link
	rules    []rules.Rule
	counters Counters
	hosts    packet.Busiest
	tap      tap
	earlier  Snapshot // the totals of links since replaced

	unqueued float64       // bytes a second that use the line and never come here
	clock    time.Duration // at the last reading
	lag      time.Duration // of the link's clock, which must not pass samples that are still unread
}

// A batch is one turn's work on the link.
type batch struct {
	packets              []verdict.Packet
	arrivals             []link.Packet                 // one for each
	addresses            [verdict.BatchSize]netip.Addr // of their LAN hosts
	conflicts, malformed uint64

	decisions []verdict.Decision
	marks     uint64 // among them
	now       time.Duration
	holding   bool          // the link holds packets,
	due       time.Duration // and releases the next at this time
}

func (s *shared) start(config *Config) {
	s.epoch, s.clock, s.link = time.Now(), 0, link.New(config.Link)
	s.rules, s.counters = config.Rules, Counters{}
	s.tap.start(config)
}

// now is read under the lock, so that it never goes back from one loop to the next.
func (s *shared) now() time.Duration { return s.advance(time.Since(s.epoch) - s.lag) }

// advance moves the clock, but never back. It gives the link the unqueued bytes since the last time.
func (s *shared) advance(to time.Duration) time.Duration {
	const longest = 100 * time.Millisecond // after a longer silence there is no queue for them to add to
	before := s.clock
	s.clock = max(to, before)
	if s.unqueued > 0 {
		bytes := s.unqueued * min(s.clock-before, longest).Seconds()
		s.link.Occupy(before, bytes)
		s.tap.beside += bytes
	}
	return s.clock
}

func (s *shared) setUnqueued(bytesPerSecond float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.now()
	s.unqueued = bytesPerSecond
}

// judge turns a batch's arrivals, and the held packets that are due, into decisions.
func (s *shared) judge(b *batch) {
	b.decisions, b.marks = b.decisions[:0], 0
	s.mu.Lock()
	defer s.mu.Unlock()
	b.now = s.now()
	s.counters.Seen += uint64(len(b.arrivals))
	s.counters.MarkConflicts += b.conflicts
	s.counters.Malformed += b.malformed

	// Packets that a late wake-up left behind are not a backlog for arrivals to find.
	if b.holding {
		s.release(b)
	}
	offered := 0
	for i := range b.arrivals {
		arrival := &b.arrivals[i]
		if offered += arrival.Bytes; s.tap.line != nil && s.tap.sampler.Takes(b.now, arrival.Flow) {
			s.tap.take(arrival, &b.packets[i])
		}
		v := s.link.Arrive(b.now, arrival)
		if v != link.Drop {
			s.hosts.Add(arrival.Host, b.addresses[i], uint64(arrival.Bytes))
		}
		if v == link.Hold {
			b.holding = true
		} else {
			s.decide(b, arrival.ID, v)
		}
	}
	if b.holding {
		s.release(b)
		b.due, b.holding = s.link.NextRelease()
	}
	if s.tap.line != nil {
		s.tap.offered += float64(offered)
		s.tap.report(s.epoch, b.now, s.link)
	}
}

func (s *shared) release(b *batch) {
	for {
		id, v, ok := s.link.Release(b.now)
		if !ok {
			return
		}
		s.decide(b, id, v)
	}
}

// flush turns every held packet into a decision.
func (s *shared) flush(b *batch) {
	b.decisions, b.holding = b.decisions[:0], false
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		id, v, ok := s.link.Flush()
		if !ok {
			return
		}
		s.decide(b, id, v)
	}
}

func (s *shared) decide(b *batch, id uint64, v link.Verdict) {
	decision := verdict.Decision{Ticket: verdict.Ticket(id)}
	if v == link.Drop {
		decision.Action = verdict.Drop
	} else {
		s.counters.Passed++
		if sample := uint32(id >> sampleShift); sample != 0 {
			s.tap.leave(sample)
		}
		if v == link.Mark {
			decision.Action = verdict.SetCE
			b.marks++
		}
	}
	b.decisions = append(b.decisions, decision)
}

// retune gives the link a config that differs in nothing that it keeps.
func (s *shared) retune(config *Config) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.tap.line = config.Line; config.Link.Rate != s.link.Rate() {
		s.link.SetRate(s.now(), config.Link.Rate)
	}
}

// replace starts a new link. Its clock starts anew too, as a law expects.
func (s *shared) replace(config *Config) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.earlier = s.totals()
	s.start(config)
}

func (s *shared) takeHosts(hosts []packet.HostBytes) []packet.HostBytes {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.hosts.Take(hosts)
}

func (s *shared) snapshot() Snapshot {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.totals()
}

func (s *shared) totals() Snapshot {
	totals := Snapshot{Stats: s.link.Snapshot(s.now()), Counters: s.counters, Rules: s.rules}
	totals.Add(&s.earlier)
	return totals
}
