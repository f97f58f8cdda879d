package datapath

import (
	"sync"
	"time"
)

// RenewalPeriod is how often a path whose loops all turn calls Config.Renew.
const RenewalPeriod = 500 * time.Millisecond

// All loops count their periods from here, so that an idle process wakes once for all of them.
var firstPeriod = time.Now()

func untilNextPeriod() time.Duration { return RenewalPeriod - time.Since(firstPeriod)%RenewalPeriod }

// A rollCall collects the loops that have turned since the last renewal.
type rollCall struct {
	mu      sync.Mutex
	renew   func()
	present []bool
	missing int
}

func newRollCall(loops int, renew func()) *rollCall {
	return &rollCall{renew: renew, present: make([]bool, loops), missing: loops}
}

func (r *rollCall) answer(loop int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.present[loop] {
		r.present[loop] = true
		r.missing--
	}
	if r.missing == 0 {
		r.renew()
		clear(r.present)
		r.missing = len(r.present)
	}
}
