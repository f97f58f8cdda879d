package autorate

import (
	"math"
	"time"
)

// A sounding empties the line once, when no witness has ever seen it empty and so none can tell a standing queue.
type sounding struct {
	active       bool
	began, again time.Duration
	wanted       time.Duration // for how long
	load         float64       // bytes a second when it began
	fellAt       time.Duration
	sank         time.Duration // for how long the delay has been falling
}

func (s *sounding) begins(v *view, c *control) bool {
	loaded := v.load.rate >= quietShare*c.rate || !c.found && v.load.rate > Lowest/8 && v.load.bulky()
	if v.calibrated || !loaded || v.now < s.again {
		s.wanted = 0
		return false
	}
	if s.wanted == 0 || math.Abs(v.load.rate-s.load) > steadyLoad*s.load { // as it would be through a full buffer
		s.wanted, s.load = 0, v.load.rate
	}
	if s.wanted += v.elapsed; s.wanted < soundingWait {
		return false
	}
	*s = sounding{active: true, began: v.now, fellAt: v.now + soundingLag, again: v.now + soundingGap, load: v.load.rate}
	return true
}

// sound holds the rate down for as long as the delay falls.
func (c *control) sound(v *view) finding {
	s := &c.sounding
	if v.valid && v.trust == sinking {
		s.fellAt, s.sank = max(s.fellAt, v.now), s.sank+v.elapsed
	}
	if v.now <= s.fellAt+step && v.now-s.began < longestSounding {
		return nothingNew
	}
	s.active = false
	if s.sank > sinkTime+2*step { // more than once
		c.adopt(beliefIn(s.load))
	} else {
		c.adopt(c.belief)
	}
	return drained
}
