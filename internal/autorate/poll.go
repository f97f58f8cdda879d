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

	seconded bool // another peer sees as much
	refutes  bool // a peer's long queue has turned out to be its own
}

// A doubt is held against a peer that reports more queue than others do.
type doubt struct{ since, until time.Duration }

// A poll finds the line's queue from one kind of track. The line delays everybody,
// so what only some peers see lies elsewhere.
type poll struct {
	kind  kind
	last  reading
	heard [trusts]time.Duration // until when a track of each trust is expected to speak again
	votes [mostPeers]vote
}

type vote struct {
	low
	trust trust
	peer  *peer
}

func (p *poll) take(now time.Duration, peers *peers) reading {
	votes := p.gather(now, peers)
	var lowest, second *vote
	count := 0
	for i := range votes {
		v := &votes[i]
		if now < v.peer.doubts[p.kind].until && v.delay >= emptyQueue && len(votes) == 1 {
			continue
		}
		if count++; lowest == nil || v.delay < lowest.delay {
			lowest, second = v, lowest
		} else if second == nil || v.delay < second.delay {
			second = v
		}
	}
	if count == 0 {
		return reading{}
	}
	chosen := lowest
	if count > 2 && now >= second.peer.doubts[p.kind].until {
		chosen = second // one peer in several may have a lane of its own, or a false clock
	}
	p.last = reading{valid: true, kind: p.kind, trust: chosen.trust, queue: chosen.delay, at: chosen.at, taken: now}
	p.compare(now, votes, chosen)
	return p.last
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
			if !low.valid {
				return
			}
			if trust := t.trust(now); !best.valid || trust > best.trust || trust == best.trust && low.delay < best.delay {
				best.low, best.trust = low, trust
			}
		})
		if best.valid {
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
func (p *poll) compare(now time.Duration, votes []vote, chosen *vote) {
	for i := range votes {
		v := &votes[i]
		doubt := &v.peer.doubts[p.kind]
		if v.delay <= chosen.delay+chosen.delay/2+disagreement {
			doubt.until = 0
			p.last.seconded = p.last.seconded || v != chosen
			continue
		}
		if now >= doubt.until {
			doubt.since = now
		}
		doubt.until = now + doubtTime
		p.last.refutes = p.last.refutes || chosen.trust == calibrated && now-doubt.since >= refutation
	}
}

// sound reports whether the poll has a reading that is fresh and can be believed.
func (p *poll) sound(now time.Duration) bool {
	return p.last.valid && now-p.last.taken < staleReading && p.last.trust > sinking
}

// empty reports whether the line has just been seen to have no queue.
func (p *poll) empty(now time.Duration) bool {
	return p.last.valid && now-p.last.taken < 3*step && p.last.trust == calibrated && p.last.queue < emptyQueue
}
