package link

import "aqmd/internal/packet"

// acks is what thinning remembers of a flow's latest packet.
type acks struct {
	sender uint64 // its Flow, as guests share an account
	last   packet.Ack
	// replaceable is where it waits, if all that it says is a new number. It is stale once that packet's owner is not this.
	replaceable *node[held]
}

// thin puts p in the place of its flow's waiting acknowledgement, if p says all that one did,
// and reports whether it did. The line's load is then the same as before, so no other step hears of p.
func (s *shaper) thin(p *passage) bool {
	a := &p.flow.acks
	older, before := a.replaceable, a.last
	// A number that does not advance is a duplicate or a window update, and each of those counts.
	advance := int32(p.Ack.Number - before.Number) //nolint:gosec // numbers wrap
	p.onlyAdvances = p.Ack.Plain && before.Valid && a.sender == p.Flow && advance > 0
	// A receiver may shrink its window by what it acknowledges, which leaves the window's edge where it was.
	retreats := int32(before.Window)-int32(p.Ack.Window) > advance
	*a = acks{sender: p.Flow, last: p.Ack}
	if !p.onlyAdvances || older == nil || older.item.owner != a || retreats || p.bytes != older.item.bytes || s.packets >= MaxHeld {
		return false
	}
	discard := s.borrow()
	discard.item = held{id: older.item.id}
	s.discards.push(discard)
	s.tally.ThinnedAcks++
	older.item.id, a.replaceable = p.ID, older
	return true
}
