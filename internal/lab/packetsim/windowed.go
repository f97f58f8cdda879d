package packetsim

import (
	"math"
	"time"
)

// A windowRule is a congestion control that only says how a window grows and shrinks.
type windowRule interface {
	// observe sees every acknowledgement, before any reduction that it causes.
	observe(s *sack, d *delivery)
	// grow opens the window for one packet delivered.
	grow(s *sack)
	// reduce returns the threshold after congestion.
	reduce(s *sack, why cause) float64
}

// windowed applies a rule as Linux does: a reduction is spread over a round trip
// (RFC 6937), and nothing grows during it.
type windowed struct {
	rule windowRule
	// A scalable sender is paced, and answers a mark at once.
	scalable bool

	priorWindow    float64
	deliveredSince float64 // the reduction began
}

func (w *windowed) gradual(why cause) bool {
	return why == byDuplicates || why == byMark && !w.scalable
}

func (w *windowed) update(s *sack, d *delivery) {
	w.rule.observe(s, d)
	if w.gradual(d.ended) {
		s.window = s.threshold
	}
	if d.began != noCause {
		s.threshold = max(w.rule.reduce(s, d.began), minThreshold)
		w.priorWindow, w.deliveredSince = s.window, 0
		if !w.gradual(d.began) {
			s.window = s.threshold
		}
	}
	if w.gradual(s.cause) {
		w.reduceProportionally(s, d)
		return
	}
	for range d.acked {
		if s.cause != byMark && s.window < s.limit {
			w.rule.grow(s)
		}
	}
}

func (w *windowed) reduceProportionally(s *sack, d *delivery) {
	w.deliveredSince += float64(d.acked)
	inFlight, sentSince := float64(s.inFlight()), float64(s.next-s.recover)
	var allowed float64
	if inFlight > s.threshold {
		allowed = math.Ceil(w.deliveredSince*s.threshold/w.priorWindow) - sentSince
	} else {
		allowed = max(w.deliveredSince-sentSince, float64(d.acked))
		if d.lost == 0 {
			allowed++
		}
		allowed = min(allowed, s.threshold-inFlight)
	}
	if sentSince == 0 {
		allowed = max(allowed, 1)
	}
	s.window = max(inFlight+max(allowed, 0), 1)
}

func (w *windowed) timedOut(s *sack) { s.threshold = max(w.rule.reduce(s, byTimeout), minThreshold) }

func (w *windowed) sending(s *sack) time.Duration {
	if !w.scalable {
		return 0
	}
	gain := 1.2
	if s.window < s.threshold/2 {
		gain = 2
	}
	return time.Duration(float64(s.smoothed) / (s.window * gain))
}

// aimd is Reno's rule.
type aimd struct{}

func (aimd) observe(*sack, *delivery) {}

func (aimd) grow(s *sack) {
	if s.inSlowStart() {
		s.window++
	} else {
		s.window += 1 / s.window
	}
}

func (aimd) reduce(s *sack, _ cause) float64 { return math.Floor(s.window / 2) }
