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
	hosts, flows table
	whole        usage
	flowSquares  float64 // Σu² over the flows' recent rates

	now      int64 // in ticks
	tickEnds time.Duration
}

func newShares(fairness Fairness) shares {
	return shares{fairness: fairness, hosts: newTable(hostSetBits), flows: newTable(flowSetBits)}
}

// advance begins the tick that now lies in.
func (s *shares) advance(now time.Duration) {
	s.now = int64(now / tick)
	s.tickEnds = time.Duration(s.now+1) * tick
	kept := s.whole.kept(s.now).recent
	s.flowSquares *= kept * kept
	s.whole.age(s.now)
}

// classify finds the packet's flow and host.
func (s *shares) classify(p *passage) {
	var key uint64
	if s.fairness == PerHost {
		key = p.Host
	}
	flow := s.flows.open(p.Flow, s.now)
	if flow.host == nil || flow.host.key != key {
		flow.host = s.hosts.open(key, s.now)
	}
	p.host, p.flow = flow.host, flow
}

// account charges the packet to them, and finds the flow's standing. That goes by lasting rates, which a
// burst hardly moves. But a flow that has reached suspect of its share is also judged by its recent rate.
func (s *shares) account(p *passage, suspect float64) {
	whole, host, flow := &s.whole, &p.host.usage, &p.flow.usage
	host.age(s.now)
	p.silence = time.Duration(s.now-flow.aged) * tick
	flow.age(s.now)
	s.add(host, flow, p.bytes)
	whole.sample(p.bytes, host.lasting)
	host.sample(p.bytes, flow.lasting)

	switch {
	case s.fairness == NoFairness || whole.reached(host.lasting, 1) && host.reached(flow.lasting, 1):
		p.standing = above
	case suspect < 1 && whole.reached(host.lasting, suspect) && host.reached(flow.lasting, suspect) && s.surges(host, flow):
		p.standing = above
	// A flow's share is its share of its host's traffic, were the host at its own share.
	case flow.lasting*host.lasting*host.rates*whole.rates < sparseFraction*host.squares*whole.squares:
		p.standing = sparse
	default:
		p.standing = within
	}
}

// surges reports whether a flow and its host have just been sending faster than the others.
func (s *shares) surges(host, flow *usage) bool {
	return s.whole.reached(max(host.lasting, host.recent), 1) &&
		(host.reached(flow.lasting, 1) || flow.recent*s.whole.recent >= about*s.flowSquares)
}

// occupy counts bytes that are nobody's in the lasting load.
func (s *shares) occupy(bytes float64) { s.whole.lasting += bytes * lastingWeight }

// refund takes back those of the last packet's bytes that never used the line.
func (s *shares) refund(p *passage, bytes float64) {
	s.whole.sample(-bytes, p.host.lasting)
	p.host.sample(-bytes, p.flow.lasting)
	s.add(&p.host.usage, &p.flow.usage, -bytes)
}

func (s *shares) add(host, flow *usage, bytes float64) {
	rise := bytes * recentWeight
	s.flowSquares += (2*flow.recent + rise) * rise
	s.whole.add(bytes)
	host.add(bytes)
	flow.add(bytes)
}

// busyFlows is (Σu)²/Σu²: n for n equal flows, whatever trickles run beside them.
func (s *shares) busyFlows() float64 {
	if s.flowSquares < 1 {
		return 0
	}
	return s.whole.recent * s.whole.recent / s.flowSquares
}

// share is the part of the link that p's flow may fairly use.
func (s *shares) share(p *passage) float64 { return s.whole.share() * p.host.share() }
