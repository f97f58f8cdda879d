package fluid

// news is what the acknowledgements of one moment's packets tell their sender.
type news struct {
	rate      float64 // W/R: packets a second of one sending flow
	signalled float64 // p: the share marked or lost
	lost      float64
}

// A delayLine gives back news one round trip after it was put in, that round
// trip being the one that held then: t = t′ + R(t′).
type delayLine struct {
	entries []entry
	first   int // the latest entry that is due
}

type entry struct {
	news
	due float64
}

func (d *delayLine) put(now, roundTrip float64, n news) {
	if d.first > len(d.entries)/4 {
		d.entries, d.first = d.entries[:copy(d.entries, d.entries[d.first:])], 0
	}
	d.entries = append(d.entries, entry{n, now + roundTrip})
}

// get interpolates between the entries on either side of now.
func (d *delayLine) get(now float64) news {
	for d.first+1 < len(d.entries) && d.entries[d.first+1].due <= now {
		d.first++
	}
	before := &d.entries[d.first]
	switch {
	case before.due > now:
		return news{}
	case d.first+1 == len(d.entries):
		return before.news
	}
	after := &d.entries[d.first+1]
	share := (now - before.due) / (after.due - before.due)
	return news{
		rate:      before.rate + share*(after.rate-before.rate),
		signalled: before.signalled + share*(after.signalled-before.signalled),
		lost:      before.lost + share*(after.lost-before.lost),
	}
}
