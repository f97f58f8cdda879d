package link

import (
	"time"

	"aqmd/internal/ecn"
)

// A held packet waits for its turn on the link.
type held struct {
	next     *held
	id       uint64
	arrived  time.Duration
	bytes    float64
	segments uint64
	ecn      ecn.Codepoint
	verdict  Verdict // decided on arrival
}

// A fifo is a queue of held packets.
type fifo struct {
	head, tail *held
	bytes      float64
}

func (q *fifo) push(p *held) {
	p.next = nil
	if q.head == nil {
		q.head = p
	} else {
		q.tail.next = p
	}
	q.tail = p
	q.bytes += p.bytes
}

// pop returns nil when the queue is empty.
func (q *fifo) pop() *held {
	p := q.head
	if p != nil {
		q.head = p.next
		q.bytes -= p.bytes
	}
	return p
}

// A pool lends MaxHeld packets. It reuses the latest first, so memory that a
// short queue never needs is never touched.
type pool struct {
	fresh []held
	free  *held
}

func (p *pool) get() *held {
	packet := p.free
	if packet != nil {
		p.free = packet.next
		return packet
	}
	packet, p.fresh = &p.fresh[0], p.fresh[1:]
	return packet
}

func (p *pool) put(packet *held) {
	packet.next, p.free = p.free, packet
}
