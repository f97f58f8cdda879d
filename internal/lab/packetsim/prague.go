package packetsim

import (
	"math"
	"time"
)

// The defaults of the L4S team's tcp_prague.c, version 0.7.
const (
	pragueTargetRTT    = 25 * time.Millisecond
	pragueSettleRounds = 4 // after slow start, before it acts as if it had the target round trip
	pragueLeastWindow  = 2
	pragueLeastRate    = 12_500    // bytes a second
	pragueDither       = 4.0 / 128 // of the rate: above it for half a round, then below
	pragueUsualPacket  = 1500      // bytes by which the window grows, whatever the packets' size
)

// prague is DCTCP made fit for the internet. On a path shorter than its target it
// grows and shrinks as slowly as on that one, so short paths gain no advantage. It
// keeps growing while marked, and paces a fractional window that may be below 2.
type prague struct {
	markShare
	fraction float64 // the window that it paces at
	sawMark  bool
	rounds   int // since slow start

	roundBegan, reducedAt time.Duration
	reducedBefore         int64 // the first transmission after the last reduction
}

func newPrague() *prague { return &prague{markShare: markShare{alpha: 1}, fraction: sackInitialWindow} }

func (p *prague) settled(s *sack) bool { return !s.inSlowStart() && p.rounds >= pragueSettleRounds }

// targetPassed stretches a round to the target round trip.
func (p *prague) targetPassed(s *sack, since time.Duration) bool {
	return !p.settled(s) || s.sim.now-since >= pragueTargetRTT
}

func (p *prague) update(s *sack, d *delivery) {
	now := s.sim.now
	p.sawMark = p.sawMark || d.marked > 0
	switch {
	case d.undone:
		p.fraction = s.window
	case d.began == byDuplicates:
		p.shrink(s, 0.5)
	case d.marked > 0 && s.cause != byDuplicates && d.sequence >= p.reducedBefore && p.targetPassed(s, p.reducedAt):
		p.reducedAt, p.reducedBefore = now, s.next
		p.shrink(s, p.alpha/2)
	}
	if s.cause != byDuplicates && p.fraction < s.limit {
		p.grow(s, float64(d.acked-d.marked))
	}

	// The whole window follows the fraction a packet at a time.
	switch whole := max(math.Ceil(p.fraction), pragueLeastWindow); {
	case s.window > whole:
		s.window--
		s.threshold = s.window
	case s.window < whole:
		s.window++
	}

	if p.count(d) && p.targetPassed(s, p.roundBegan) {
		p.roundBegan = now
		if p.endRound(s); !p.sawMark {
			p.alpha = 1 // nothing is known yet of how hard this path marks
		}
		if !s.inSlowStart() {
			p.rounds++
		}
	}
}

func (p *prague) shrink(s *sack, share float64) {
	least := pragueLeastRate * s.smoothed.Seconds() / float64(s.sim.scenario.Packet)
	p.fraction = max(p.fraction*(1-share), min(least, p.fraction))
	s.threshold = min(s.threshold, s.window)
}

func (p *prague) grow(s *sack, unmarked float64) {
	if s.inSlowStart() {
		s.window = min(s.window+unmarked, s.threshold)
		p.fraction = s.window
		return
	}
	perRound := pragueUsualPacket / float64(s.sim.scenario.Packet)
	if p.settled(s) && s.smoothed < pragueTargetRTT {
		shortness := float64(s.smoothed) / float64(pragueTargetRTT)
		perRound *= shortness * shortness
	}
	p.fraction += unmarked * perRound / max(p.fraction, p.leastDivisor(s))
}

// leastDivisor bounds the growth of a tiny window by that of one packet in a target round trip.
func (p *prague) leastDivisor(s *sack) float64 {
	return min(float64(s.smoothed)/float64(pragueTargetRTT), 1)
}

func (p *prague) timedOut(s *sack) {
	p.shrink(s, 0.5)
	s.threshold = max(math.Ceil(p.fraction), pragueLeastWindow)
}

func (p *prague) sending(s *sack) time.Duration {
	gain := 1 - pragueDither
	switch {
	case s.window < s.threshold/2:
		gain = 2
	case s.sim.now-p.roundBegan < max(s.smoothed, pragueTargetRTT)/2:
		gain = 1 + pragueDither
	}
	return time.Duration(float64(s.smoothed) / (p.fraction * gain))
}
