package link

import "time"

// A standing is how a flow's traffic compares with its fair share.
type standing uint8

const (
	sparse standing = iota // far below it: a call, a game, DNS, a handshake
	within
	above
)

const (
	flowSetBits = 9 // 4,096 accounts
	hostSetBits = 7 // 1,024
)

// shares measures each host and flow against its fair share.
//
// On a full link, the max-min fair share is what the largest users get. So the share is
// taken to be Σu²/Σu over the recent bytes, u being the rate of their sender. That mean
// is never above the largest rate, small users hardly move it, and it takes no pass over the flows.
type shares struct {
	fairness     Fairness
	ranks        bool   // classes count; otherwise all is Normal
	salt         uint64 // sets this link's hosts apart in a table that others use too
	hosts, flows table

	classes     [classCount]usage
	unqueued    usage // bytes that are nobody's
	dropped     usage
	flowSquares float64 // Σu² over the flows' recent rates

	now      int64 // in ticks
	tickEnds time.Duration
}

// advance begins the tick that now lies in.
func (s *shares) advance(now time.Duration) {
	s.now = int64(now / tick)
	s.tickEnds = time.Duration(s.now+1) * tick
	kept := s.unqueued.kept(s.now).recent
	s.flowSquares *= kept * kept
	s.unqueued.age(s.now)
	s.dropped.age(s.now)
	for class := range s.classes {
		s.classes[class].age(s.now)
	}
}

// classify finds the packet's class, host and flow. A host or a flow has an account in each class.
func (s *shares) classify(p *passage) {
	class := Normal
	if s.ranks {
		class = p.Class
	}
	key := s.salt + uint64(class)
	if s.fairness == PerHost {
		key += p.Host * uint64(classCount)
	}
	flow := s.flows.open(p.Flow*uint64(classCount)+uint64(class), class, key, s.now)
	if flow.host == nil || flow.host.key != key {
		flow.host = s.hosts.open(key, class, key, s.now)
	}
	p.class, p.host, p.flow = &s.classes[class], flow.host, flow
}

// account charges the packet to them.
func (s *shares) account(p *passage) {
	class, host, flow := p.class, &p.host.usage, &p.flow.usage
	host.age(s.now)
	p.silence = time.Duration(s.now-flow.aged) * tick
	flow.age(s.now)
	s.add(class, host, flow, p.bytes)
	class.sample(p.bytes, host.lasting)
	host.sample(p.bytes, flow.lasting)
}

// standing goes by lasting rates, which a burst hardly moves. But a flow that has
// reached suspect of its share is also judged by its recent rate.
func (s *shares) standing(p *passage, suspect float64) standing {
	class, host, flow := p.class, &p.host.usage, &p.flow.usage
	large := class.reached(host.lasting, 1) && host.reached(flow.lasting, 1) ||
		suspect < 1 && class.reached(host.lasting, suspect) && host.reached(flow.lasting, suspect) && s.surges(p)
	switch {
	// In an overrun, normal traffic cannot wait for the other classes to make room.
	case s.fairness == NoFairness || large && (class == s.yielding() || suspect == 0 && class == &s.classes[Normal]):
		return above
	// A flow's share is its share of its host's traffic, were the host at its own share.
	case flow.lasting*host.lasting*host.rates*class.rates < sparseFraction*host.squares*class.squares:
		return sparse
	default:
		return within
	}
}

// yielding is the class that must give way: bulk or voice while it has more than its part, or else normal.
func (s *shares) yielding() *usage {
	voice, bulk := &s.classes[Voice], &s.classes[Bulk]
	all := s.classes[Normal].lasting + voice.lasting + bulk.lasting
	switch {
	case bulk.lasting > bulkPart*all && bulk.recent > bulkPart*all: // or a backup would stall for having had the line to itself
		return bulk
	case voice.lasting > voicePart*all:
		return voice
	default:
		return &s.classes[Normal]
	}
}

// surges reports whether p's flow and its host have just been sending faster than the others.
func (s *shares) surges(p *passage) bool {
	return p.class.reached(max(p.host.lasting, p.host.recent), 1) &&
		(p.host.reached(p.flow.lasting, 1) || p.flow.recent*s.recent() >= about*s.flowSquares)
}

// refund takes back those of the last packet's bytes that never used the line.
func (s *shares) refund(p *passage, bytes float64) {
	p.class.sample(-bytes, p.host.lasting)
	p.host.sample(-bytes, p.flow.lasting)
	s.add(p.class, &p.host.usage, &p.flow.usage, -bytes)
}

func (s *shares) add(class, host, flow *usage, bytes float64) {
	rise := bytes * recentWeight
	s.flowSquares += (2*flow.recent + rise) * rise
	class.add(bytes)
	host.add(bytes)
	flow.add(bytes)
}

// load is the lasting rate of all that uses the line.
func (s *shares) load() float64 {
	return s.classes[Normal].lasting + s.classes[Voice].lasting + s.classes[Bulk].lasting + s.unqueued.lasting
}

// recent is the recent rate of all flows together.
func (s *shares) recent() float64 {
	return s.classes[Normal].recent + s.classes[Voice].recent + s.classes[Bulk].recent
}

// busyFlows is (Σu)²/Σu²: n for n equal flows, whatever trickles run beside them.
func (s *shares) busyFlows() float64 {
	if s.flowSquares < 1 {
		return 0
	}
	return s.recent() * s.recent() / s.flowSquares
}

// alone reports whether p's class need not give way to another, or has none to give way to.
func (s *shares) alone(p *passage) bool {
	return p.class == s.yielding() && (p.class == &s.classes[Normal] || s.classes[Normal].lasting < bulkPart*p.class.lasting)
}

// share is the part of the link that p's flow may fairly use, with the classes as they are.
func (s *shares) share(p *passage) float64 {
	return p.class.lasting / s.load() * p.class.share() * p.host.share()
}
