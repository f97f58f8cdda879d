package link

// A turn is an account's place in the deficit round robin.
type turn struct {
	next    *account // in its parent's round
	deficit float64  // bytes that it may still send in this turn
	round   round    // the children that have packets waiting
	queue   fifo     // a flow's packets
}

// A round is a queue of accounts that take turns.
type round struct {
	head, tail *account
	size       int
}

func (r *round) push(a *account) {
	a.next = nil
	if r.head == nil {
		r.head = a
	} else {
		r.tail.next = a
	}
	r.tail = a
	r.size++
}

func (r *round) pop() *account {
	a := r.head
	r.head = a.next
	r.size--
	return a
}

// join adds an account with one turn's bytes. It brings its debt along, but no savings.
func (r *round) join(a *account, quantum float64) {
	a.deficit = min(a.deficit, 0) + quantum
	r.push(a)
}

// current returns the account whose turn it is.
func (r *round) current(quantum float64) *account {
	for r.head.deficit <= 0 {
		r.head.deficit += quantum
		r.push(r.pop())
	}
	return r.head
}

// A fairQueue serves hosts in turn, and within each host its flows.
type fairQueue struct {
	hosts   round
	quantum float64
	bytes   float64
}

func (q *fairQueue) push(flow *account, p *held) {
	if flow.pins == 0 {
		host := flow.parent
		if host.round.size == 0 {
			q.hosts.join(host, q.quantum)
		}
		host.round.join(flow, q.quantum)
	}
	flow.pins++
	flow.queue.push(p)
	q.bytes += p.bytes
}

// pop needs a packet to be waiting.
func (q *fairQueue) pop() *held {
	host := q.hosts.current(q.quantum)
	flow := host.round.current(q.quantum)
	p := flow.queue.pop()
	q.bytes -= p.bytes
	host.deficit -= p.bytes
	flow.deficit -= p.bytes
	if flow.pins--; flow.pins == 0 {
		host.round.pop()
		if host.round.size == 0 {
			q.hosts.pop()
		}
	}
	return p
}

// wait is how many bytes leave before a new packet of flow has. For at least one
// flow that is no less than the whole queue.
func (q *fairQueue) wait(flow *account, bytes float64) float64 {
	return (flow.queue.bytes + bytes) * float64(q.hosts.size*max(flow.parent.round.size, 1))
}
