package autorate

import "time"

// A Sampler chooses the packets of one direction that a Line should see: so few that
// a fast link hardly pays for them, yet some from light flows as well as from heavy ones.
type Sampler struct {
	next [samplerBuckets]time.Duration
}

// Takes reports whether to sample a packet of the flow with this hash.
func (s *Sampler) Takes(now time.Duration, flow uint64) bool {
	next := &s.next[flow%samplerBuckets]
	if now < *next {
		return false
	}
	// After a pause it takes two, since a request follows its handshake at once.
	*next = max(*next, now-sampleGap) + sampleGap
	return true
}
