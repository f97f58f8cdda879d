package link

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

// A fairQueue serves hosts in turn, and within each host its flows.
type fairQueue struct {
	hosts   round
	quantum float64
}

func (q *fairQueue) push(host, flow *account, p *node[held]) {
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
