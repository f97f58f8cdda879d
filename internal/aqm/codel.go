package aqm

import (
	"math"
	"math/rand/v2"
	"time"
)

var (
	codelTarget = Param{
		Name: "target", Help: "standing queue to allow", Kind: QueueSize,
		Default: delayOrPackets(0.005, 1.5), DefaultText: "5ms and at least 1.5p",
	}
	codelInterval = durationParam("interval", "how long the delay may stay above target; about the longest round trip", 100*time.Millisecond)
)

var codelSpec = Spec{
	Name:        "codel",
	Summary:     "Controlled delay: signals ever more often while the delay stays above a target",
	Source:      "RFC 8289",
	Params:      []Param{codelTarget, codelInterval},
	Gauges:      []Gauge{signallingGauge, {"recent_signals", "CoDel's count, whose root sets the rate of signals."}},
	AtDeparture: true,
	New: func(link Link, params Params, _ *rand.Rand) Law {
		c := &codel{params: params, interval: params.duration(codelInterval, link)}
		c.SetLink(link)
		return c
	},
}

type codel struct {
	link     Link
	params   Params
	target   time.Duration
	interval time.Duration

	firstAboveTime time.Duration // 0 while the delay is below target
	dropNext       time.Duration
	count          float64
	lastCount      float64
	dropping       bool
}

func (c *codel) SetLink(link Link) {
	c.link = link
	c.target = delayOf(c.params.Get(codelTarget, link), link)
}

// delayOf is the time in which the link sends a queue of that size.
func delayOf(size Value, link Link) time.Duration {
	const longest = float64(24 * time.Hour)
	return time.Duration(math.Round(min(size.Bytes(link)/link.Capacity*float64(time.Second), longest)))
}

// Decide is the RFC's dequeue routine, turned inside out to see one packet at a time.
func (c *codel) Decide(p *Packet) Action {
	okToDrop := c.persistentlyAbove(p)
	switch {
	case !okToDrop:
		c.dropping = false
		return Pass
	case !c.dropping:
		c.dropping = true
		// A recent episode's rate is a better start than one signal an interval.
		delta := c.count - c.lastCount
		c.count = 1
		if delta > 1 && p.Now-c.dropNext < 16*c.interval {
			c.count = delta
		}
		c.lastCount = c.count
		c.dropNext = c.controlLaw(p.Now)
		return Signal
	case p.Now >= c.dropNext:
		c.count++
		c.dropNext = c.controlLaw(c.dropNext)
		return Signal
	default:
		return Pass
	}
}

func (c *codel) persistentlyAbove(p *Packet) bool {
	switch {
	case p.Delay < c.target || p.Backlog <= c.link.Packet:
		c.firstAboveTime = 0
		return false
	case c.firstAboveTime == 0:
		c.firstAboveTime = p.Now + c.interval
		return false
	default:
		return p.Now >= c.firstAboveTime
	}
}

func (c *codel) controlLaw(from time.Duration) time.Duration {
	return from + time.Duration(float64(c.interval)/math.Sqrt(c.count))
}

// Ceiling leaves room for the queue that many flows build while the count ramps up.
func (c *codel) Ceiling() float64 {
	return max((c.target+c.interval).Seconds()*c.link.Capacity, 10*c.link.Packet)
}

func (c *codel) State(values []float64) []float64 { return append(values, oneIf(c.dropping), c.count) }
