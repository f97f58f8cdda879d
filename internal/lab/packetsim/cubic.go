package packetsim

import (
	"math"
	"time"
)

// The constants of Linux's tcp_cubic.c.
const (
	cubicBeta  = 717.0 / 1024
	cubicScale = 0.4 // C, packets a second cubed
	// cubicRenoGain is the increase a round trip that matches Reno's mean rate at this β.
	cubicRenoGain = 3 * (1 - cubicBeta) / (1 + cubicBeta)

	hystartMinWindow = 16
	hystartSamples   = 8
	hystartAckGap    = 2 * time.Millisecond
	hystartMinRise   = 4 * time.Millisecond
	hystartMaxRise   = 16 * time.Millisecond
)

// cubic is RFC 9438 as Linux has it, with fast convergence and HyStart.
type cubic struct {
	peak   float64 // W_max
	minRTT time.Duration

	inEpoch    bool
	epoch      time.Duration
	plateau    float64 // the window at the curve's flat point
	plateauAt  float64 // K, seconds into the epoch
	renoWindow float64 // W_est
	credit     float64 // Linux keeps the window whole; this is the fraction earned

	round hystartRound
}

type hystartRound struct {
	end            int64 // the first transmission of the next round
	start, lastAck time.Duration
	minRTT         time.Duration
	samples        int
}

func (c *cubic) observe(s *sack, d *delivery) {
	if c.minRTT == 0 || d.rtt < c.minRTT {
		c.minRTT = d.rtt
	}
	if s.inSlowStart() && s.window >= hystartMinWindow && c.pathIsFull(s, d.sequence, d.rtt) {
		s.threshold = s.window
	}
}

// pathIsFull is HyStart: a round's acknowledgements form a train half a round
// trip long, or its delay has risen.
func (c *cubic) pathIsFull(s *sack, sequence int64, rtt time.Duration) bool {
	now, round := s.sim.now, &c.round
	if sequence >= round.end {
		*round = hystartRound{end: s.next, start: now, lastAck: now, minRTT: rtt}
	}
	if now-round.lastAck <= hystartAckGap {
		round.lastAck = now
		if now-round.start > c.minRTT/2 {
			return true
		}
	}
	round.minRTT = min(round.minRTT, rtt)
	round.samples++
	return round.samples > hystartSamples &&
		round.minRTT > c.minRTT+min(max(c.minRTT/8, hystartMinRise), hystartMaxRise)
}

func (c *cubic) grow(s *sack) {
	if s.inSlowStart() {
		s.window++
		return
	}
	if !c.inEpoch {
		c.inEpoch, c.epoch, c.renoWindow, c.credit = true, s.sim.now, s.window, 0
		c.plateau = max(c.peak, s.window)
		c.plateauAt = math.Cbrt((c.plateau - s.window) / cubicScale)
	}
	offset := (s.sim.now - c.epoch + c.minRTT).Seconds() - c.plateauAt
	c.renoWindow += cubicRenoGain / s.window
	target := math.Floor(max(c.plateau+cubicScale*offset*offset*offset, c.renoWindow))

	perAck := max((target-s.window)/s.window, 0.01/s.window)
	if c.peak == 0 {
		perAck = max(perAck, 0.05) // no congestion seen yet, so nothing to be careful of
	}
	if c.credit += min(perAck, 0.5); c.credit >= 1 {
		c.credit--
		s.window++
	}
}

func (c *cubic) reduce(s *sack, why cause) float64 {
	c.inEpoch = false
	switch {
	case why == byTimeout:
		*c = cubic{}
	case s.window < c.peak:
		c.peak = s.window * (1 + cubicBeta) / 2 // give way to newer flows
	default:
		c.peak = s.window
	}
	return math.Floor(s.window * cubicBeta)
}
