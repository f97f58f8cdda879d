package datapath

import (
	"slices"
	"time"
)

// RenewalPeriod is how often a path whose loops keep up calls Config.Renew.
const RenewalPeriod = 500 * time.Millisecond

// All periods count from here, so that an idle process wakes once for all its work.
var firstPeriod = time.Now()

// UntilNext is the time to the next multiple of period.
func UntilNext(period time.Duration) time.Duration { return period - time.Since(firstPeriod)%period }

func (p *Path) keepRenewing(renew func()) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-p.closed:
			return
		case <-timer.C:
		}
		// Waking an idle loop would cost more than all else that an idle daemon does.
		if p.idle() || p.Alive(RenewalPeriod) {
			renew()
		}
		timer.Reset(UntilNext(RenewalPeriod))
	}
}

// idle reports that no packet waits for any loop.
func (p *Path) idle() bool {
	p.control.Lock()
	defer p.control.Unlock()
	return len(p.loops) > 0 && !slices.ContainsFunc(p.loops, func(l *loop) bool { return l.Unread() || !l.resting.Load() })
}
