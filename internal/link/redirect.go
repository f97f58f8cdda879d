package link

import "aqmd/internal/aqm"

// mostOwed bounds, in packets, the signals that wait for a flow to deserve them.
// More would outlive the congestion that they report.
const mostOwed = 8

// A redirector moves a law's signals from flows within their share to flows
// above it. The law still decides how many there are.
type redirector struct {
	// Bytes owed, by what the law chose. A mark never becomes a drop: the law has
	// counted on that packet's bytes getting through, and the link would run short.
	marks, signals, drops float64
}

// steer returns the action to apply to a packet for which the law chose action.
func (r *redirector) steer(action aqm.Action, p *aqm.Packet, fullPacket float64, deserves bool) aqm.Action {
	switch {
	case !deserves && action != aqm.Pass:
		owed := &r.signals
		if action == aqm.Drop {
			owed = &r.drops
		} else if p.ECN.Capable() {
			owed = &r.marks
		}
		*owed = min(*owed+p.Bytes, mostOwed*max(p.Bytes, fullPacket))
		return aqm.Pass
	case !deserves:
		return aqm.Pass
	case action != aqm.Drop && pay(&r.drops, p.Bytes):
		return aqm.Drop
	case action == aqm.Pass && (pay(&r.signals, p.Bytes) || p.ECN.Capable() && pay(&r.marks, p.Bytes)):
		return aqm.Signal
	default:
		return action
	}
}

// pay settles a debt with a packet, if the debt comes to half of it.
func pay(owed *float64, bytes float64) bool {
	if *owed < bytes/2 {
		return false
	}
	*owed -= bytes
	return true
}

func (r *redirector) fade(kept float64) {
	r.marks *= kept
	r.signals *= kept
	r.drops *= kept
}
