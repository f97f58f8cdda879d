package packetsim

import (
	"math"
	"math/rand/v2"
	"time"

	"aqmd/internal/lab/scenario"
)

// A source sends UDP at the rate of the state that its Markov chain is in.
type source struct {
	flow     *flow
	settings *scenario.Source
	random   *rand.Rand

	state   int
	leaveAt time.Duration
	// The source sends when the integral of its rate reaches the next gap: 1 for
	// even spacing, exponential for Poisson. A gap carries over a change of state.
	gap   float64
	since time.Duration
	carry float64 // the part of a nanosecond that the last wait lost to rounding
	fire  func()
}

func startSource(c *class) {
	s := &source{flow: c.newFlow(), settings: &c.settings.Source, random: c.random, since: c.settings.Start}
	s.fire = s.step
	s.state = s.settings.DrawFirstState(s.random)
	s.leaveAt = s.since + s.drawStay()
	s.gap = s.drawGap()
	if s.settings.Pattern != scenario.MMPP {
		s.gap *= s.random.Float64()
	}
	s.schedule()
}

func (s *source) drawStay() time.Duration {
	if c := s.flow.class.settings; c.Pareto > 0 {
		return seconds(c.DrawPareto(s.random) / s.settings.Switch[s.state])
	}
	return exponential(s.random, s.settings.Switch[s.state])
}

func (s *source) drawGap() float64 {
	if s.settings.Pattern == scenario.MMPP {
		return s.random.ExpFloat64()
	}
	return 1
}

func (s *source) schedule() {
	at := s.leaveAt
	if rate := s.settings.Rates[s.state]; rate > 0 {
		wait := min(s.gap/rate*float64(time.Second)+s.carry, float64(longestWait))
		s.carry = wait - math.Floor(wait)
		at = min(at, s.since+time.Duration(wait))
	}
	if at < s.flow.stop {
		s.flow.class.sim.events.add(at, s.fire)
	}
}

func (s *source) step() {
	c := s.flow.class
	now := c.sim.now
	if now == s.leaveAt {
		s.gap = max(s.gap-s.settings.Rates[s.state]*(now-s.since).Seconds(), 0)
		s.state = s.settings.DrawNextState(s.random, s.state)
		s.leaveAt = now + s.drawStay()
	} else {
		s.flow.send(c.sim.newPacket(s.flow, s.drawSize(), c.dataCodepoint()))
		s.gap = s.drawGap()
	}
	s.since = now
	s.schedule()
}

func (s *source) drawSize() int {
	stages := s.settings.Stages
	if stages == 0 {
		return s.settings.Packet
	}
	sum := 0.0
	for range stages {
		sum += s.random.ExpFloat64()
	}
	return max(int(math.Round(sum/float64(stages)*float64(s.settings.Packet))), 1)
}
