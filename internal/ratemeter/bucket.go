package ratemeter

import "time"

// A Bucket is a token bucket counted by its debt: the backlog that a queue
// draining at Rate would hold. An idle link earns no credit, as a modem earns none.
type Bucket struct {
	Rate float64 // bytes a second

	backlog float64
	last    time.Duration
}

// Drain advances the bucket to now and returns the backlog in bytes.
func (b *Bucket) Drain(now time.Duration) float64 {
	if now > b.last {
		b.backlog -= b.Rate * float64(now-b.last) * 1e-9
		if b.backlog < 0 {
			b.backlog = 0
		}
		b.last = now
	}
	return b.backlog
}

// Add queues bytes, up to a backlog of limit.
func (b *Bucket) Add(bytes, limit float64) {
	b.backlog += bytes
	if b.backlog > limit {
		b.backlog = limit
	}
}
