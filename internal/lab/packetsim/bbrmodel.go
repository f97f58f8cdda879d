package packetsim

import (
	"math"
	"slices"
	"time"
)

// A rateSampler measures the delivery rate over each packet's flight, as Linux's tcp_rate.c does.
type rateSampler struct {
	flights []flight // of the transmissions from first on
	first   int64

	deliveredAt, firstSentAt time.Duration
	limitedUntil             int64 // packets delivered; until then the sender is not trying its best
}

// A flight is how things stood when a packet left.
type flight struct {
	delivered                      int64
	sent, deliveredAt, firstSentAt time.Duration
	limited                        bool
}

type rateSample struct {
	rate           float64
	priorDelivered int64
	limited        bool
}

func (r *rateSampler) sending(s *sack) {
	if len(r.flights) == 0 {
		r.first, r.deliveredAt, r.firstSentAt = s.next, s.sim.now, s.sim.now
	}
	r.flights = append(r.flights, flight{s.delivered, s.sim.now, r.deliveredAt, r.firstSentAt, s.delivered < r.limitedUntil})
}

// sample takes the longer of the times to send and to acknowledge, so that bunched acknowledgements do not flatter it.
func (r *rateSampler) sample(s *sack, d *delivery, minRTT time.Duration) (rateSample, bool) {
	if d.sequence < r.first {
		return rateSample{}, false
	}
	f := r.flights[d.sequence-r.first]
	r.flights, r.first = r.flights[d.sequence-r.first+1:], d.sequence+1
	r.deliveredAt, r.firstSentAt = s.sim.now, f.sent
	interval := max(f.sent-f.firstSentAt, s.sim.now-f.deliveredAt)
	return rateSample{float64(s.delivered-f.delivered) / interval.Seconds(), f.delivered, f.limited}, interval >= min(minRTT, d.rtt)
}

// highestRate is the greatest sample of this round and the ten before it.
type highestRate struct {
	rate    float64
	round   int64
	byRound [11]float64
}

func (h *highestRate) add(round int64, rate float64) {
	size := int64(len(h.byRound))
	if round > h.round {
		for old := max(h.round+1, round-size); old <= round; old++ {
			h.byRound[old%size] = 0
		}
		h.round, h.rate = round, slices.Max(h.byRound[:])
	}
	h.byRound[round%size] = max(h.byRound[round%size], rate)
	h.rate = max(h.rate, rate)
}

const (
	aggregationRounds = 5
	aggregationLimit  = 0.1 // seconds of sending
)

// aggregation is how far acknowledgements have lately run ahead of the rate. BBR
// adds that to its window, to keep sending through the silences between bunches.
type aggregation struct {
	since  time.Duration
	acked  float64
	excess [2]float64 // the most in this span of rounds, and in the one before
	rounds int
}

func (a *aggregation) observe(s *sack, d *delivery, rate float64, newRound bool) {
	if newRound {
		if a.rounds++; a.rounds == aggregationRounds {
			a.rounds, a.excess = 0, [2]float64{0, a.excess[0]}
		}
	}
	expected := math.Floor(rate * (s.sim.now - a.since).Seconds())
	if a.acked <= expected {
		a.since, a.acked, expected = s.sim.now, 0, 0
	}
	a.acked += float64(d.acked)
	a.excess[0] = max(a.excess[0], min(a.acked-expected, s.window))
}

func (a *aggregation) allowance(rate float64) float64 {
	return min(max(a.excess[0], a.excess[1]), math.Floor(rate*aggregationLimit))
}

const (
	policerLeastRounds, policerMostRounds = 4, 16
	policerLoss                           = 50.0 / 256 // of the packets delivered
	policerTolerance                      = 1.0 / 8
	policerRounds                         = 48
)

// A policer is BBR's suspicion of one: after two spans of heavy loss at about the
// same rate, it sends at that rate for a while and does not probe.
type policer struct {
	inForce, watching bool
	rate              float64

	rounds          int
	since           time.Duration
	delivered, lost int64
}

func (p *policer) expires() bool {
	if p.rounds++; p.rounds < policerRounds {
		return false
	}
	*p = policer{}
	return true
}

func (p *policer) beginSpan(s *sack) {
	*p = policer{watching: true, rate: p.rate, since: s.sim.now, delivered: s.delivered}
}

func (p *policer) watch(s *sack, lost int64, newRound, limited bool) {
	switch {
	case p.watching:
		p.lost += lost
	case lost == 0:
		return
	default:
		p.beginSpan(s)
	}
	if newRound {
		p.rounds++
	}
	if limited || p.rounds > policerMostRounds {
		*p = policer{}
		return
	}
	delivered := float64(s.delivered - p.delivered)
	if p.rounds < policerLeastRounds || lost == 0 || delivered == 0 || float64(p.lost) < policerLoss*delivered {
		return
	}
	rate := delivered / (s.sim.now - p.since).Seconds()
	if math.Abs(rate-p.rate) <= policerTolerance*p.rate {
		*p = policer{inForce: true, rate: (rate + p.rate) / 2}
		return
	}
	p.rate = rate
	p.beginSpan(s)
}
