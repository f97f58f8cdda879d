package autorate

import (
	"net/netip"
	"time"
)

// A prober decides on probes.
type prober struct {
	on      bool
	targets []netip.Addr
	last    time.Duration
	turn    int
}

// asked is how a peer has taken its probes.
type asked struct {
	unanswered int
	restUntil  time.Duration
	calmProbe  time.Duration // when the last one left that met no queue
}

// SetProbing allows or forbids probes. They go to the targets, or without any to the peers of the traffic.
func (l *Line) SetProbing(on bool, targets []netip.Addr) { l.prober.on, l.prober.targets = on, targets }

// Probe returns an address whose round trip should be measured now, if there is one.
func (l *Line) Probe(now time.Duration) (netip.Addr, bool) {
	p := &l.prober
	if !p.on || now-p.last < probeGap || now-p.last < min(l.probeGap(now, Up), l.probeGap(now, Down)) {
		return netip.Addr{}, false
	}
	p.last = now
	p.turn++
	address, peer := l.choose(now)
	if peer == nil {
		return netip.Addr{}, false
	}
	// A load that has only just begun cannot have built much of a queue.
	fresh := func(d Direction) bool {
		return l.calm(now, d, false) || l.sides[d].lastQuiet > 0 && now-l.sides[d].lastQuiet < freshLoad
	}
	if fresh(Up) && fresh(Down) {
		peer.calmProbe = now
	}
	if peer.unanswered++; peer.unanswered >= mostUnanswered {
		peer.restUntil = now + probeRest
	}
	return address, true
}

// probeGap is the time between the probes that a direction wants.
func (l *Line) probeGap(now time.Duration, d Direction) time.Duration {
	const never = time.Duration(1<<63 - 1)
	s := &l.sides[d]
	if !s.settings.Auto {
		return never
	}
	passive := &l.oneWay
	if d == Up || !passive.sound(now) {
		passive = &l.trip
	}
	switch fullness := s.fullness(now); {
	case passive.sound(now) && (passive == &l.oneWay || now-l.peers.acknowledged < lacking):
		return never
	case fullness >= busyShare || s.meter.count > 0 && fullness > 0 && now-s.queue.taken < shownReading:
		return probeGap
	case fullness >= watchedShare:
		return slowProbeGap
	default:
		return never
	}
}

// choose takes the targets in turn, or else the two busiest peers that answer.
func (l *Line) choose(now time.Duration) (netip.Addr, *peer) {
	p := &l.prober
	for i := range p.targets {
		address := p.targets[(p.turn+i)%len(p.targets)]
		if peer := l.peers.find(now, address); peer != nil && now >= peer.restUntil {
			peer.heard = now
			return address, peer
		}
	}
	best, weights := [2]int{-1, -1}, [2]float64{}
	for i := range l.peers.all[:l.peers.count] {
		peer := &l.peers.all[i]
		if len(p.targets) > 0 || now-peer.seen > silentPeer || now < peer.restUntil || !l.peers.addresses[i].IsGlobalUnicast() {
			continue
		}
		if weight := peer.weight(now); weight > weights[0] {
			best, weights = [2]int{i, best[0]}, [2]float64{weight, weights[0]}
		} else if weight > weights[1] {
			best[1], weights[1] = i, weight
		}
	}
	chosen := best[p.turn%2]
	if chosen < 0 {
		chosen = best[0]
	}
	if chosen < 0 {
		return netip.Addr{}, nil
	}
	return l.peers.addresses[chosen], &l.peers.all[chosen]
}

// Reply takes the answer to a probe.
func (l *Line) Reply(address netip.Addr, sent, received time.Duration) {
	if peer := l.peers.lookup(address); peer != nil && sent < received && received-sent < longestQueue {
		peer.unanswered, peer.restUntil, peer.heard = 0, 0, received
		calm := peer.calmProbe > 0 && (sent-peer.calmProbe).Abs() < probeGap/2
		peer.echoes.add(received, low{delay: received - sent, at: sent, samples: enoughSamples}, calm)
	}
}
