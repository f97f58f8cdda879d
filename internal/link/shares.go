package link

import (
	"math"
	"time"
)

// A standing is how a flow's traffic compares with its fair share.
type standing uint8

const (
	sparse standing = iota // far below it: a call, a game, DNS, a handshake
	below
	above
)

const (
	flowSetBits = 9 // 4,096 accounts
	hostSetBits = 7 // 1,024

	// A link is rarely quite full when its law signals, and then nobody exceeds a
	// max-min share of it. So what is shared out is a little less than what is
	// used, which always leaves the largest users above their share.
	shared = 0.98
	// Small windows yield little to a signal, so in a crowd more flows must be above.
	lessPerFlow = 0.005
	leastShared = 0.85

	sparseFraction = 0.25 // of the fair share
	mostCredit     = 0.2  // likewise
)

// shares measures each flow and host, and finds their max-min fair shares.
type shares struct {
	fairness     Fairness
	whole        account
	everyone     []*account // whole alone: with no fairness, all traffic is judged as one flow
	hosts, flows table

	window    float64 // seconds, fading as usage does: usage/window is a rate
	busyFlows float64
	handedOut float64 // the fraction of all usage that lies within the shares
}

// A division is how an account's share is split among its children.
type division struct {
	level float64 // a child's fair share, as a fraction of this account's usage

	// Working values of divide.
	budget, cut, under float64
	over               int32
}

func newShares(fairness Fairness) *shares {
	s := &shares{fairness: fairness, hosts: newTable(hostSetBits), flows: newTable(flowSetBits)}
	s.everyone = []*account{&s.whole}
	return s
}

// charge adds a packet to its accounts, and returns the one by which it is judged.
func (s *shares) charge(p *Packet, bytes float64) *account {
	flow := s.flows.find(p.Flow)
	if flow == nil {
		flow = s.open(p)
	}
	flow.usage += bytes
	flow.parent.usage += bytes
	s.whole.usage += bytes
	if s.fairness == NoFairness {
		return &s.whole
	}
	return flow
}

func (s *shares) open(p *Packet) *account {
	// The flow may have packets waiting among the guests, which it must not overtake.
	if guest := s.flows.guest(p.Flow); guest.pins > 0 {
		return guest
	}
	var key uint64
	if s.fairness == PerHost {
		key = p.Host
	}
	host := s.hosts.find(key)
	if host == nil {
		host = s.hosts.claim(key, &s.whole)
	}
	return s.flows.claim(p.Flow, host)
}

// judged lists the accounts that charge returns.
func (s *shares) judged() []*account {
	if s.fairness == NoFairness {
		return s.everyone
	}
	return s.flows.active
}

func (s *shares) standing(flow *account) standing {
	host := flow.parent
	if host == nil {
		return above
	}
	hostShare := s.whole.level * s.whole.usage
	switch {
	case host.usage >= hostShare*(1+host.credit) && flow.usage >= host.level*host.usage:
		return above
	case flow.usage < sparseFraction*host.level*hostShare:
		return sparse
	default:
		return below
	}
}

// entitled is a flow's fair share over its usage.
func (a *account) entitled() float64 {
	host := a.parent
	if host == nil {
		return 1
	}
	whole := host.parent
	return host.level * max(host.usage, whole.level*whole.usage) / a.usage
}

// portion is the fraction of the link that is flow's at most, with the others as they are.
func (s *shares) portion(flow *account) float64 {
	if flow.parent == nil || s.handedOut == 0 {
		return 1
	}
	return min(flow.entitled()*flow.usage/s.whole.usage/s.handedOut, 1)
}

// offered is the recent load in bytes a second.
func (s *shares) offered() float64 {
	if s.window == 0 {
		return 0
	}
	return s.whole.usage / s.window
}

// update recomputes the shares, then ages all usage and returns the fraction kept.
func (s *shares) update(elapsed, memory time.Duration, capacity float64) (kept float64) {
	s.window += elapsed.Seconds()
	s.countFlows()
	if s.fairness != NoFairness && s.whole.usage > 0 {
		s.shareOut(capacity * s.window)
	}
	kept = math.Exp(-float64(elapsed) / float64(memory))
	s.window *= kept
	s.whole.usage *= kept
	s.flows.fade(kept)
	s.hosts.fade(kept)
	return kept
}

// countFlows finds (Σu)²/Σu²: n for n equal flows, whatever trickles run beside them.
func (s *shares) countFlows() {
	var sum, squares float64
	for _, flow := range s.flows.active {
		sum += flow.usage
		squares += flow.usage * flow.usage
	}
	s.busyFlows = 0
	if squares > 0 {
		s.busyFlows = sum * sum / squares
	}
}

// shareOut divides capacity, in the unit of usage, among hosts and then among flows.
func (s *shares) shareOut(capacity float64) {
	s.whole.budget = min(capacity, shared*s.whole.usage)
	divide(s.everyone, s.hosts.active)
	s.creditHosts()

	// Displaced flows took their usage with them, so a host's is summed afresh.
	for _, host := range s.hosts.active {
		host.budget = 0
	}
	for _, flow := range s.flows.active {
		flow.parent.budget += flow.usage
	}
	s.handedOut = 0
	for _, host := range s.hosts.active {
		if host.usage > 0 {
			kept := min(max(shared-lessPerFlow*float64(host.pins), leastShared), s.whole.cut/host.usage)
			s.handedOut += kept * host.usage / s.whole.usage
			host.budget *= kept
		}
	}
	divide(s.hosts.active, s.flows.active)
}

// creditHosts lets a host that has stayed under its share rise that far over it.
// One TCP flow, signalled whenever it touched its share, would average 15% less.
func (s *shares) creditHosts() {
	const gain, periods = 2, 100
	var furthest float64
	for _, host := range s.hosts.active {
		host.credit += (gain*(1-host.usage/s.whole.cut) - host.credit) / periods
		host.credit = min(max(host.credit, 0), mostCredit)
		furthest = max(furthest, host.usage/(1+host.credit))
	}
	// Credit all round must not leave nobody to signal.
	s.whole.level = min(s.whole.level, shared*furthest/s.whole.usage)
}

// divide finds for each parent the cut at which its children's usages, each
// capped there, add up to its budget. Every round hands what the small children
// leave to the others; the cut rises towards the answer and a few rounds suffice.
func divide(parents, children []*account) {
	const rounds = 5
	for _, parent := range parents {
		parent.cut = 0
	}
	for range rounds {
		for _, parent := range parents {
			parent.under, parent.over = 0, 0
		}
		for _, child := range children {
			if parent := child.parent; child.usage < parent.cut {
				parent.under += child.usage
			} else {
				parent.over++
			}
		}
		for _, parent := range parents {
			if parent.over > 0 {
				parent.cut = (parent.budget - parent.under) / float64(parent.over)
			}
		}
	}
	for _, parent := range parents {
		if parent.over > 0 && parent.usage > 0 {
			parent.level = parent.cut / parent.usage
		}
	}
}
