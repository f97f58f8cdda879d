package autorate

import "time"

// An overrun finds out that a fixed rate is more than the line carries.
type overrun struct {
	plateau plateau
	lasted  time.Duration // of late, with a long queue at less than the rate
	carried float64       // bytes a second then
	until   time.Duration // when the verdict lapses
}

func (o *overrun) judge(v *view, rate float64) finding {
	if !v.valid {
		return nothingNew
	}
	delivered := v.meter.rate
	if delivered > 0 && v.fresh && o.plateau.holds(v, true) && v.queue <= longestDetour && o.plateau.utmost > 1.2*o.plateau.least {
		o.lasted = 0
		return longerPath
	}
	if delivered == 0 || v.queue < max(overrunQueue, sendingTime(surprisingPackets*fullPacket, delivered)) {
		if v.load.rate > overrunShare*rate && delivered == 0 {
			o.until -= time.Duration(float64(v.elapsed) * overrunMemory.Seconds() / overrunTime.Seconds())
		}
		o.lasted = max(0, o.lasted-v.elapsed/2)
		return nothingNew
	}
	o.lasted = min(o.lasted+v.elapsed, overrunTime)
	o.carried += (delivered - o.carried) * min(1, float64(v.elapsed)/float64(o.lasted+1))
	if o.lasted == overrunTime && o.carried < overrunShare*rate {
		o.until = v.now + overrunMemory
	}
	return nothingNew
}

func (o *overrun) carries(now time.Duration) float64 {
	if now >= o.until {
		return 0
	}
	return o.carried
}
