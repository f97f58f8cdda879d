package testbed

import "time"

// stallFloor is the least lateness worth recording.
const stallFloor = time.Millisecond

type stall struct {
	ended  time.Time
	length time.Duration
}

func (tb *Testbed) noteStall(s stall) {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	// Catching up takes many late releases, which are all one stall.
	if last := len(tb.stalls) - 1; last >= 0 && s.ended.Sub(tb.stalls[last].ended) < 100*time.Millisecond {
		tb.stalls[last].length = max(tb.stalls[last].length, s.length)
		return
	}
	tb.stalls = append(tb.stalls, s)
}

// LongestStall is the most by which the delay line ran late between two times, or
// 0 if under a millisecond. It shows when a busy machine has disturbed a measurement.
func (tb *Testbed) LongestStall(from, until time.Time) (longest time.Duration) {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	for _, s := range tb.stalls {
		if s.ended.After(from) && !s.ended.After(until) {
			longest = max(longest, s.length)
		}
	}
	return longest
}

// PausePath makes the delay line release nothing for a time, and then all that is due, as
// when the machine stands still. It is not counted as a stall.
func (tb *Testbed) PausePath(length time.Duration) {
	resume := time.Now().Add(length)
	tb.resume.Store(&resume)
}
