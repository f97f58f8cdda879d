package link

import (
	"math"
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/ratemeter"
)

// A turn is an account's place in the deficit round robin.
type turn struct {
	place   node[*account] // in its host's round, or in the round of hosts
	deficit float64        // bytes that it may still send in this turn
	flows   round          // a host's that have packets waiting
	packets list[held]     // a flow's
}

func (t *turn) waiting() bool { return !t.packets.empty() || !t.flows.empty() }

// A round is a queue of accounts that take turns.
type round struct{ list[*account] }

// join adds an account with one turn's bytes. It brings its debt along, but no savings.
func (r *round) join(a *account, quantum float64) {
	a.deficit = min(a.deficit, 0) + quantum
	a.place.item = a
	r.push(&a.place)
}

// current returns the account whose turn it is.
func (r *round) current(quantum float64) *account {
	for r.head.item.deficit <= 0 {
		r.head.item.deficit += quantum
		r.push(r.pop())
	}
	return r.head.item
}

// A fairQueue holds one class. It serves sparse flows first, then hosts in turn, and within each host its flows.
type fairQueue struct {
	express list[held]
	hosts   round
	quantum float64
}

func (q *fairQueue) empty() bool { return q.express.empty() && q.hosts.empty() }

func (q *fairQueue) push(host, flow *account, standing standing, p *node[held]) {
	if standing == sparse && flow.packets.empty() {
		q.express.push(p)
		return
	}
	if flow.packets.empty() {
		if host.flows.empty() {
			q.hosts.join(host, q.quantum)
		}
		host.flows.join(flow, q.quantum)
	}
	flow.packets.push(p)
}

// pop needs a packet to be waiting.
func (q *fairQueue) pop() *node[held] {
	if !q.express.empty() {
		return q.express.pop()
	}
	host := q.hosts.current(q.quantum)
	flow := host.flows.current(q.quantum)
	p := flow.packets.pop()
	host.deficit -= p.item.bytes
	flow.deficit -= p.item.bytes
	if flow.packets.empty() {
		host.flows.pop()
		if host.flows.empty() {
			q.hosts.pop()
		}
	}
	return p
}

// A scheduler chooses among the classes. Voice and bulk go ahead of normal while they are within their parts.
type scheduler struct {
	queues     [classCount]fairQueue
	ahead      [classCount]ratemeter.Bucket // what each has sent out of turn, draining at its part of the link
	voiceBurst float64                      // bytes that voice may save up, so that a frame leaves whole
}

func (s *scheduler) fit(link aqm.Link) {
	for class := range s.queues {
		s.queues[class].quantum = link.Packet
	}
	s.ahead[Voice].Rate, s.ahead[Bulk].Rate = voicePart*link.Capacity, bulkPart*link.Capacity
	s.voiceBurst = s.ahead[Voice].Rate * roundTrip.Seconds()
}

// pop needs a packet to be waiting.
func (s *scheduler) pop(now time.Duration) *node[held] {
	voice, normal, bulk := &s.queues[Voice], &s.queues[Normal], &s.queues[Bulk]
	switch {
	case !voice.empty() && s.ahead[Voice].Drain(now) <= s.voiceBurst:
		return s.popAhead(Voice)
	case !bulk.empty() && s.ahead[Bulk].Drain(now) <= bulk.quantum:
		return s.popAhead(Bulk)
	case !normal.empty():
		return normal.pop()
	case !voice.empty():
		return voice.pop()
	default:
		return bulk.pop()
	}
}

func (s *scheduler) popAhead(class Class) *node[held] {
	p := s.queues[class].pop()
	s.ahead[class].Add(p.item.bytes, math.MaxFloat64)
	return p
}
