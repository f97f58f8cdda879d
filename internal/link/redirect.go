package link

import "aqmd/internal/aqm"

// mostOwed bounds, in packets, the signals that wait for a flow to deserve them.
// More would outlive the congestion that they report.
const mostOwed = 8

// A redirector moves a law's signals from flows within their share to flows
// above it. The law still decides how many there are.
type redirector struct {
	owed [aqm.Drop + 1]float64 // bytes, by action
}

// steer returns the action to apply to a packet for which the law chose action.
func (r *redirector) steer(action aqm.Action, bytes, fullPacket float64, deserves bool) aqm.Action {
	if !deserves {
		if action != aqm.Pass {
			r.owed[action] = min(r.owed[action]+bytes, mostOwed*max(bytes, fullPacket))
		}
		return aqm.Pass
	}
	for owed := aqm.Drop; owed > action; owed-- {
		if r.owed[owed] >= bytes/2 {
			r.owed[owed] -= bytes
			return owed
		}
	}
	return action
}

func (r *redirector) fade(kept float64) {
	r.owed[aqm.Signal] *= kept
	r.owed[aqm.Drop] *= kept
}
