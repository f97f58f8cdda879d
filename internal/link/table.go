package link

import "math"

// An account is the state of one flow or of one host.
type account struct {
	key  uint64
	host *account // a flow's, unless that account has since gone to another key
	usage
	conduct // a flow's
	acks    // likewise
	turn
}

const (
	ways      = 8
	guestBits = 6
)

// A table is a set-associative store of accounts, of fixed size.
type table struct {
	keys     []uint64 // apart from the accounts, so that a search reads one cache line
	accounts []account
	// Keys that find their set taken share one of these, by class and host, so that a flood crowds only its own.
	guests *[classCount][1 << guestBits]account
	shift  uint // leaves the bits of a hash that choose a set
}

func newTable(setBits uint) table {
	size := ways << setBits
	return table{
		keys: make([]uint64, size), accounts: make([]account, size),
		guests: new([classCount][1 << guestBits]account), shift: 64 - setBits,
	}
}

// goldenRatio spreads small integers over the high bits.
const goldenRatio = 0x9e3779b97f4a7c15

// open returns key's account, and makes one if there is none.
func (t *table) open(key uint64, class Class, host uint64, now int64) *account {
	first := int(key*goldenRatio>>t.shift) * ways //nolint:gosec // below the table's size
	for way, stored := range t.keys[first : first+ways] {
		if stored == key {
			return &t.accounts[first+way]
		}
	}
	return t.claim(key, first, &t.guests[class][host*goldenRatio>>(64-guestBits)], now)
}

// claim gives key the least used account of its set that has no packets waiting, so
// a flood of new keys displaces its own kind and leaves busy accounts alone.
// Where only busy ones are free of packets, key joins the guests.
func (t *table) claim(key uint64, first int, guest *account, now int64) *account {
	if guest.waiting() {
		return guest // key may have packets among the guests', which it must not overtake
	}
	chosen, least, leastFree := 0, math.MaxFloat64, math.MaxFloat64
	for i := first; i < first+ways; i++ {
		candidate := &t.accounts[i]
		used := candidate.lasting * candidate.kept(now).lasting
		if used < least {
			least = used
		}
		if used < leastFree && !candidate.waiting() {
			chosen, leastFree = i, used
		}
	}
	const busy = 4 // times the least usage in the set
	if leastFree > busy*least {
		return guest
	}
	t.keys[chosen] = key
	t.accounts[chosen] = account{key: key, usage: usage{aged: now}}
	return &t.accounts[chosen]
}
