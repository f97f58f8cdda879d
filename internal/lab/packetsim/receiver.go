package packetsim

import (
	"time"

	"aqmd/internal/ecn"
)

// A cumulativeReceiver acknowledges every packet with the last one in order.
type cumulativeReceiver struct {
	expected int64
	ahead    []bool // ahead[i]: packet expected+i has arrived
	echoing  bool   // from a CE mark until CWR
}

func (r *cumulativeReceiver) receive(p *packet) (fresh, unusual bool) {
	unusual = p.sequence == 0 || p.sequence != r.expected || len(r.ahead) > 0 || p.reduced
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
	return fresh, unusual
}

// A countingReceiver stands for one that sends SACK blocks and accurate ECN
// feedback: each acknowledgement gives totals, so it makes good any that were lost.
type countingReceiver struct {
	received, marks int64
	highest         int64 // transmission seen
	missing         int64 // the last transmission that never came; 0 once all are repaired
}

func (r *countingReceiver) receive(p *packet) (unusual bool) {
	if p.sequence > r.highest+1 {
		r.missing = p.sequence - 1
	}
	if unusual = r.missing > 0; p.count > r.missing {
		r.missing = 0
	}
	r.highest = max(r.highest, p.sequence)
	r.received++
	if p.ecn == ecn.CE {
		r.marks++
	}
	p.count, p.marks = r.received, r.marks
	return unusual
}

// Linux's TCP_DELACK_MIN and TCP_MAX_QUICKACKS.
const (
	ackDelay  = 40 * time.Millisecond
	quickACKs = 16
)

// An ackDelayer acknowledges every second packet, as Linux does. It answers at once
// at the start, after a silence, around a hole, and when marks begin or end.
type ackDelayer struct {
	class   *class
	held    *packet
	timer   timer
	quick   int // acknowledgements still to be sent without delay
	marked  bool
	arrived time.Duration
}

func newACKDelayer(c *class) *ackDelayer {
	d := &ackDelayer{class: c, quick: quickACKs + 1} // and the SYN's
	d.timer.init(c.sim, func() { d.send(c.sim.now) })
	return d
}

func (d *ackDelayer) offer(ack *packet, at time.Duration, unusual bool) {
	marked := ack.ecn == ecn.CE
	if at-d.arrived > d.class.settings.RTT+sackMinTimeout {
		d.quick = max(d.quick, quickACKs)
	}
	second := d.held != nil
	if second {
		d.class.sim.recycle(d.held) // the later one says all that it did
	}
	urgent := unusual || d.quick > 0 || marked != d.marked
	d.held, d.marked, d.arrived = ack, marked, at
	if second || urgent {
		d.timer.cancel()
		d.send(at)
	} else {
		d.timer.set(at - d.class.sim.now + ackDelay)
	}
}

func (d *ackDelayer) send(at time.Duration) {
	d.class.sendBack(d.held, at)
	d.held, d.quick = nil, max(d.quick-1, 0)
}
