package autorate

import "time"

// A sounding empties the line once, when no witness has ever seen it empty and so none can tell a standing queue.
type sounding struct {
	active       bool
	began, again time.Duration
	wanted       time.Duration // for how long
	load         float64       // bytes a second when it began
	fellAt       time.Duration
	fell         bool
}

func (s *sounding) begins(v *view, c *control) bool {
	loaded := v.load.rate >= quietShare*c.rate || !c.found && v.load.rate > Lowest/8 && v.load.bulky()
	if v.trust == calibrated || !loaded || v.now < s.again {
		s.wanted = 0
		return false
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
		s.fellAt, s.fell = max(s.fellAt, v.now), true
	}
	if v.now <= s.fellAt+step && v.now-s.began < longestSounding {
		return nothingNew
	}
	s.active = false
	if s.fell {
		c.adopt(belief{true, s.load, s.load})
	} else {
		c.adopt(c.belief())
	}
	return drained
}
