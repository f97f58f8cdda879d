package kernel

import (
	"math/rand/v2"

	"aqmd/internal/lab/scenario"
)

// A chain spaces the packets of one UDP source.
type chain struct {
	source *scenario.Source
	random *rand.Rand
	mean   float64 // packets a second

	state   int
	stay    float64 // seconds left in the state
	started bool
}

func newChain(source *scenario.Source, random *rand.Rand) *chain {
	c := &chain{source: source, random: random, mean: source.MeanRate(), state: source.DrawFirstState(random)}
	c.stay = random.ExpFloat64() / source.Switch[c.state]
	return c
}

// gap is the time to the next packet, in units of the mean time between two.
func (c *chain) gap() float64 {
	owed, seconds := 1.0, 0.0 // the packet leaves when the integral of the rate reaches owed
	switch {
	case c.source.Pattern == scenario.MMPP:
		owed = c.random.ExpFloat64()
	case !c.started:
		owed, c.started = c.random.Float64(), true
	}
	for c.source.Rates[c.state]*c.stay <= owed {
		owed -= c.source.Rates[c.state] * c.stay
		seconds += c.stay
		c.state = c.source.DrawNextState(c.random, c.state)
		c.stay = c.random.ExpFloat64() / c.source.Switch[c.state]
	}
	last := owed / c.source.Rates[c.state]
	c.stay -= last
	return (seconds + last) * c.mean
}
