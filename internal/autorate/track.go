package autorate

import "time"

// A kind is what a delay spans.
type kind uint8

const (
	oneWay    kind = iota // from the peer to here, by the peer's clock
	roundTrip             // from here and back
	kinds
)

// A trust is how much a track's word counts. A poll hears only the best that it can get.
type trust uint8

const (
	sinking    trust = iota // its base is falling: a queue that it never saw is draining, or its clock is fast
	unproven                // its base may include a queue
	calibrated              // it has seen the line empty
	trusts
)

// A track turns the delays of one source into queues, by taking off the lowest.
type track struct {
	base, heard     time.Duration
	begun, sawEmpty bool

	ledge  time.Duration // the base when it last fell by sinkStep
	fellAt time.Duration
	falls  float64 // how often it has lately

	lows [2]low // since the last step, and in the step before
}

// A low is the least delay of a step.
type low struct {
	delay   time.Duration
	at      time.Duration // when its packet passed the router
	samples int           // 0 if there is none
}

func (l *low) merge(other low) {
	if other.samples > 0 && (l.samples == 0 || other.delay <= l.delay) {
		l.delay, l.at = other.delay, other.at
	}
	l.samples += other.samples
}

// add takes a sample. With calm, the line is believed to have added nothing to it.
func (t *track) add(now time.Duration, sample low, calm bool) {
	delay := sample.delay
	if !t.begun {
		t.base, t.ledge, t.heard, t.begun = delay, delay, now, true
	}
	// A peer's clock drifts, so the base must be able to rise. Under a long queue that would hide the queue.
	if allowed := time.Duration(float64(now-t.heard) * drift); delay-t.base < driftingQueue+allowed && allowed > 0 {
		t.base += allowed
	}
	t.base, t.heard = min(t.base, delay), now
	if t.ledge = max(t.ledge, t.base); t.base < t.ledge-sinkStep {
		t.fall(now)
	}
	t.sawEmpty = t.sawEmpty || calm
	t.lows[0].merge(sample)
}

func (t *track) fall(now time.Duration) {
	since := now - t.fellAt
	t.falls = t.falls*fade(since, fallMemory) + min(1, float64(since)/float64(sinkTime))
	t.ledge, t.fellAt = t.base, now
}

func (t *track) trust(now time.Duration) trust {
	switch since := now - t.fellAt; {
	case t.falls > 0 && (since < sinkTime || t.falls > mostFalls && t.falls*fade(since, fallMemory) > mostFalls):
		return sinking
	case t.sawEmpty:
		return calibrated
	default:
		return unproven
	}
}

// take ends a step.
func (t *track) take() low {
	least := t.peek()
	t.lows = [2]low{1: t.lows[0]}
	return least
}

// peek is the least queue of this step and the last, with this step's count of samples.
func (t *track) peek() low {
	least := t.lows[0]
	if earlier := t.lows[1]; earlier.samples > 0 && earlier.delay < least.delay {
		least.delay, least.at = earlier.delay, earlier.at
	}
	least.delay = max(0, least.delay-t.base)
	return least
}

// start takes a delay of 0 as the base, but not as a sample.
func (t *track) start(now time.Duration, calm bool) {
	*t = track{heard: now, begun: true, sawEmpty: calm}
}
