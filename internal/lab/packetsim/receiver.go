package packetsim

import "aqmd/internal/ecn"

// A cumulativeReceiver acknowledges every packet with the last one in order.
type cumulativeReceiver struct {
	expected int64
	ahead    []bool // ahead[i]: packet expected+i has arrived
	echoing  bool   // from a CE mark until CWR
}

func (r *cumulativeReceiver) receive(p *packet) (fresh bool) {
	switch offset := int(p.sequence - r.expected); {
	case offset == 0:
		fresh = p.sequence > 0
		run := 1
		for run < len(r.ahead) && r.ahead[run] {
			run++
		}
		r.expected += int64(run)
		if len(r.ahead) > 0 {
			r.ahead = r.ahead[:copy(r.ahead, r.ahead[run:])]
		}
	case offset > 0:
		for len(r.ahead) <= offset {
			r.ahead = append(r.ahead, false)
		}
		fresh, r.ahead[offset] = !r.ahead[offset], true
	}
	r.echoing = p.ecn == ecn.CE || r.echoing && !p.reduced
	p.sequence, p.echo = r.expected-1, r.echoing
	return fresh
}
