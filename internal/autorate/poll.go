package autorate

import "time"

// A reading is the queue that the peers agree on.
type reading struct {
	valid bool
	kind  kind
	trust trust
	queue time.Duration
	at    time.Duration // when the packet that showed it passed the router
	taken time.Duration
	burst time.Duration // the part of the queue that does not stand

	witness  *peer
	seconded bool // another peer sees as much
}

func (r *reading) standing() time.Duration { return r.queue - r.burst }

// doubted reports whether the peer has lately seen more queue than others did. A queue on the way down is in the round trip too.
func (p *peer) doubted(now time.Duration, k kind) bool {
	return now < max(p.doubts[oneWay], p.doubts[k])
}

// A poll finds the line's queue from one kind of track. The line delays everybody,
// so what only some peers see lies elsewhere.
type poll struct {
	kind  kind
	last  reading
	heard [trusts]time.Duration // until when a track of each trust is expected to speak again
	votes [mostPeers]vote
	steps [enoughSamples]low // the latest that had samples, newest first
}

type vote struct {
	low
	trust trust
	peer  *peer
}

func (p *poll) take(now time.Duration, peers *peers) reading {
	votes := p.gather(now, peers)
	var lowest, second *vote
	believed, samples := false, 0
	for i := range votes {
		v := &votes[i]
		believed = believed || !v.peer.doubted(now, p.kind) || v.delay < emptyQueue
		if samples += v.samples; lowest == nil || v.delay < lowest.delay {
			lowest, second = v, lowest
		} else if second == nil || v.delay < second.delay {
			second = v
		}
	}
	if !believed {
		return reading{}
	}
	chosen := lowest
	if len(votes) > 2 && !second.peer.doubted(now, p.kind) {
		chosen = second // one peer in several may have a lane of its own, or a false clock
	}
	seconded := p.compare(now, votes, chosen)
	least := p.confirm(low{chosen.delay, chosen.at, samples})
	if least.samples < enoughSamples && least.delay >= emptyQueue {
		return reading{}
	}
	p.last = reading{valid: true, kind: p.kind, trust: chosen.trust, queue: least.delay, at: least.at, taken: now, witness: chosen.peer, seconded: seconded}
	return p.last
}

// confirm adds earlier steps to one with few samples, as any one acknowledgement may have been held back.
func (p *poll) confirm(latest low) (least low) {
	copy(p.steps[1:], p.steps[:])
	p.steps[0] = latest
	for _, earlier := range p.steps {
		if least.samples < enoughSamples && latest.at-earlier.at < shownReading {
			least.merge(earlier)
		}
	}
	return least
}

// gather returns the peers' votes of the best trust to be had.
func (p *poll) gather(now time.Duration, peers *peers) []vote {
	votes := p.votes[:0]
	for i := range peers.all[:peers.count] {
		peer := &peers.all[i]
		if now-peer.heard > longestQueue {
			continue
		}
		best := vote{peer: peer}
		peer.tracks(p.kind, func(t *track) {
			low := t.take()
			if low.samples == 0 {
				return
			}
			if trust := t.trust(now); best.samples == 0 || trust > best.trust {
				best.low, best.trust = low, trust
			} else if trust == best.trust {
				best.merge(low)
			}
		})
		// A transfer may be too short to show its clock, but an empty round trip was empty on the way down too.
		if opening := peer.openings.peek(); p.kind == oneWay && opening.samples > 0 && opening.delay < emptyQueue &&
			best.trust < calibrated && peer.openings.trust(now) == calibrated {
			best.low, best.trust = opening, calibrated
		}
		if best.samples > 0 {
			votes, p.heard[best.trust] = append(votes, best), now+staleReading
		}
	}
	needed := calibrated
	for needed > sinking && now >= p.heard[needed] {
		needed--
	}
	kept := votes[:0]
	for _, v := range votes {
		if v.trust >= needed {
			kept = append(kept, v)
		}
	}
	return kept
}

// compare doubts the peers that see far more than the chosen one, and clears the others.
func (p *poll) compare(now time.Duration, votes []vote, chosen *vote) (seconded bool) {
	for i := range votes {
		v := &votes[i]
		if v.delay > chosen.delay+chosen.delay/2+disagreement {
			v.peer.doubts[p.kind] = now + doubtTime
		} else {
			v.peer.doubts[p.kind], seconded = 0, seconded || v != chosen
		}
	}
	return seconded
}

// sound reports whether the poll has a reading that is fresh and can be believed.
func (p *poll) sound(now time.Duration) bool {
	return p.last.valid && now-p.last.taken < staleReading && p.last.trust > sinking
}

// calibrated reports whether some track that has seen the line empty is still heard, believed or not.
func (p *poll) calibrated(now time.Duration) bool { return now < p.heard[calibrated] }

// empty reports whether the line has just been seen to have no queue.
func (p *poll) empty(now time.Duration) bool {
	return p.last.valid && now-p.last.taken < 3*step && p.last.trust == calibrated && p.last.queue < emptyQueue
}
