package autorate

import (
	"net/netip"
	"time"

	"aqmd/internal/packet"
)

// peers are the far ends that bear witness. A newcomer gets a place only when one falls silent,
// so a flood of addresses cannot displace those that carry traffic.
type peers struct {
	addresses [mostPeers]netip.Addr // apart, so that a search reads little memory
	all       [mostPeers]peer
	count     int
	full      time.Duration // until when nobody can have fallen silent

	acknowledged time.Duration // when data last showed a round trip
}

// A peer is one address. All its flows together have one vote.
type peer struct {
	seen, heard time.Duration // its last packet; that or its last reply
	bytes       float64       // sampled lately
	flows       [flowsPerPeer]flow
	// Each flow's first round trip joins openings, whose base outlives it. Pings may take another way, so they have their own.
	openings, echoes track
	doubts           [kinds]time.Duration // until when it is doubted
	asked
}

func (p *peers) lookup(address netip.Addr) *peer {
	for i := range p.addresses[:p.count] {
		if p.addresses[i] == address {
			return &p.all[i]
		}
	}
	return nil
}

// find returns nil if the peer is new and there is no room.
func (p *peers) find(now time.Duration, address netip.Addr) *peer {
	if known := p.lookup(address); known != nil || now < p.full {
		return known
	}
	place := p.count
	if place == mostPeers {
		if place = p.leastUseful(now); place < 0 {
			p.full = now + step
			return nil
		}
	} else {
		p.count++
	}
	p.addresses[place], p.all[place] = address, peer{seen: now, heard: now}
	return &p.all[place]
}

func (p *peers) leastUseful(now time.Duration) int {
	place, least := -1, 0.0
	for i := range p.all {
		peer := &p.all[i]
		if weight := peer.weight(now); now-peer.heard > silentPeer && (place < 0 || weight < least) {
			place, least = i, weight
		}
	}
	return place
}

func (p *peer) note(now time.Duration, length int) {
	if p.seen/step != now/step {
		p.bytes = p.weight(now)
	}
	p.bytes += float64(length)
	p.seen, p.heard = now, now
}

func (p *peer) weight(now time.Duration) float64 {
	return p.bytes * fade(now.Truncate(step)-p.seen.Truncate(step), peerMemory)
}

// flow returns nil if the flow is new and there is no room.
func (p *peer) flow(now time.Duration, s *packet.Sample) *flow {
	stalest := &p.flows[0]
	for i := range p.flows {
		f := &p.flows[i]
		if f.used && f.ports == s.Ports {
			if s.SYN && now-f.seen > silentFlow {
				*f = flow{ports: s.Ports, used: true}
			}
			f.seen = now
			return f
		}
		if stalest.used && (!f.used || f.seen < stalest.seen) {
			stalest = f
		}
	}
	if stalest.used && now-stalest.seen < silentFlow {
		return nil
	}
	*stalest = flow{ports: s.Ports, used: true, seen: now}
	return stalest
}

// arrive reports whether the packet ended a round trip.
func (p *peer) arrive(now time.Duration, f *flow, s *packet.Sample, calm bool) (timed bool) {
	if s.Stamped {
		f.readClock(now, s.Stamp, calm)
	}
	first := f.trip == 0
	left, timed := f.acknowledge(now, s)
	if timed {
		trip := low{delay: f.trip, at: left.at, samples: 1}
		if f.tracks[roundTrip].add(now, trip, calm && left.calm); first {
			p.openings.add(now, trip, calm && left.calm)
		}
	}
	return timed
}

// tracks yields the peer's tracks of one kind.
func (p *peer) tracks(k kind, each func(*track)) {
	for i := range p.flows {
		each(&p.flows[i].tracks[k])
	}
	if k == roundTrip {
		each(&p.openings)
		each(&p.echoes)
	}
}

// rebase takes what seemed a queue for a longer path. A track that it does not concern falls back at its next sample.
func (p *peers) rebase(k kind, longer time.Duration) {
	for i := range p.all[:p.count] {
		for spanning := k; spanning < kinds; spanning++ {
			p.all[i].tracks(spanning, func(t *track) { t.base += longer })
		}
	}
}

// calibrate notes that the line has just been empty.
func (p *peers) calibrate(now time.Duration, k kind) {
	for i := range p.all[:p.count] {
		p.all[i].tracks(k, func(t *track) { t.sawEmpty = t.sawEmpty || t.begun && now-t.heard < staleReading })
	}
}
