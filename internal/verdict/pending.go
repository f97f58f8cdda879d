package verdict

// pending lists the packets without a verdict, in order of arrival. A batch
// verdict covers every older id, so it is safe only for the oldest of them.
//
// A Ticket is an index into entries. Entry 0 closes the ring.
type pending struct {
	entries []entry
	free    Ticket // heads a list through next; 0 when empty
}

type entry struct {
	id, mark       uint32
	previous, next Ticket
}

// reserve makes room for held packets and a batch, so that add does not allocate.
func (p *pending) reserve(held int) {
	if need := 1 + held + BatchSize; cap(p.entries) < need {
		entries := make([]entry, max(1, len(p.entries)), need)
		copy(entries, p.entries)
		p.entries = entries
	}
}

func (p *pending) add(id, mark uint32) Ticket {
	ticket := p.free
	if ticket == 0 {
		ticket = Ticket(len(p.entries))
		p.entries = append(p.entries, entry{})
	}
	p.free = p.entries[ticket].next
	newest := p.entries[0].previous
	p.entries[ticket] = entry{id: id, mark: mark, previous: newest}
	p.entries[newest].next, p.entries[0].previous = ticket, ticket
	return ticket
}

func (p *pending) remove(ticket Ticket) (id, mark uint32, wasOldest bool) {
	e := p.entries[ticket]
	p.entries[e.previous].next, p.entries[e.next].previous = e.next, e.previous
	p.entries[ticket].next, p.free = p.free, ticket
	return e.id, e.mark, e.previous == 0
}

// newest returns the id of the last packet to arrive that has no verdict.
func (p *pending) newest() (id uint32, ok bool) {
	ticket := p.entries[0].previous
	return p.entries[ticket].id, ticket != 0
}

func (p *pending) clear() {
	p.entries, p.free = append(p.entries[:0], entry{}), 0
}
