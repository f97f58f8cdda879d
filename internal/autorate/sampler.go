package autorate

import "time"

// A Sampler chooses the packets of one direction that a Line should see: so few that a fast link hardly pays for them.
// It takes some from every flow, however light, and an even spread of the rest. Without those it would
// get only the first packets of each burst, which on a line that sends in slots have waited longest.
type Sampler struct {
	next [samplerBuckets]time.Duration

	stepEnds        time.Duration
	packets, stride int // in this step; and one in how many is taken
	skipped         int
}

// Takes reports whether to sample a packet of the flow with this hash.
func (s *Sampler) Takes(now time.Duration, flow uint64) bool {
	if s.packets++; now >= s.stepEnds {
		s.stepEnds, s.packets, s.stride = now+step, 0, s.packets/spreadSamples
	}
	next := &s.next[flow%samplerBuckets]
	if s.skipped++; now < *next && s.skipped <= s.stride {
		return false
	}
	*next, s.skipped = now+sampleGap, 0
	return true
}
