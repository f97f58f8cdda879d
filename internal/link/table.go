package link

import (
	"math"
	"time"

	"aqmd/internal/ratemeter"
)

// An account is the state of one flow, of one host, or of the whole link. Each
// but the last has a parent, whose share it divides with its siblings.
type account struct {
	parent *account
	usage  float64 // bytes offered, fading with age
	pins   int32   // held packets of a flow, or flows of a host; pinned accounts stay
	credit float64 // a host's: the fraction of its share that it has lately gone without
	listed bool    // in its table's active list

	// For the overload guard.
	offeredAbove bool // sent a packet while above its share, in this period
	policer      ratemeter.Bucket
	strikes      int16
	signalled    time.Duration

	division
	turn
}

// A set's last way is for guests: whoever finds the other ways pinned.
const (
	ways     = 8
	guestWay = ways - 1
)

// forgotten is the usage, in bytes, below which an account is freed.
const forgotten = 8

// A table is a set-associative store of accounts, of fixed size.
type table struct {
	keys     []uint64 // apart from the accounts, so that a search reads one cache line
	accounts []account
	active   []*account
	shift    uint // leaves the bits of a hash that choose a set
}

func newTable(setBits uint) table {
	size := ways << setBits
	return table{
		keys:     make([]uint64, size),
		accounts: make([]account, size),
		active:   make([]*account, 0, size),
		shift:    64 - setBits,
	}
}

// set is the index of key's first way. The multiplication spreads small integers.
func (t *table) set(key uint64) int {
	const goldenRatio = 0x9e3779b97f4a7c15
	return int(key*goldenRatio>>t.shift) * ways //nolint:gosec // below the table's size
}

// find returns key's own account, or nil.
func (t *table) find(key uint64) *account {
	first := t.set(key)
	for way, stored := range t.keys[first : first+guestWay] {
		if stored == key && t.accounts[first+way].listed {
			return &t.accounts[first+way]
		}
	}
	return nil
}

func (t *table) guest(key uint64) *account { return &t.accounts[t.set(key)+guestWay] }

// claim gives key the least used account of its set that is not pinned, so a
// flood of new keys displaces its own kind and leaves busy accounts alone.
// Where only busy ones are not pinned, key joins the guests.
func (t *table) claim(key uint64, parent *account) *account {
	const busy = 4 // times the least usage in the set
	first := t.set(key)
	chosen, least, leastUnpinned := 0, math.MaxFloat64, math.MaxFloat64
	for i := first; i < first+guestWay; i++ {
		candidate := &t.accounts[i]
		if candidate.usage < least {
			least = candidate.usage
		}
		if candidate.pins == 0 && candidate.usage < leastUnpinned {
			chosen, leastUnpinned = i, candidate.usage
		}
	}
	if leastUnpinned > busy*max(least, forgotten) {
		chosen = first + guestWay
	}
	a := &t.accounts[chosen]
	if a.pins > 0 {
		return a
	}
	if a.listed {
		a.parent.pins--
	} else {
		t.active = append(t.active, a)
	}
	t.keys[chosen] = key
	*a = account{parent: parent, listed: true, division: division{level: 1}}
	parent.pins++
	return a
}

// fade multiplies every usage by kept, and frees the accounts that are left with next to none.
func (t *table) fade(kept float64) {
	active := t.active[:0]
	for _, a := range t.active {
		a.usage *= kept
		if a.usage >= forgotten || a.pins > 0 {
			active = append(active, a)
			continue
		}
		a.parent.pins--
		a.usage, a.listed = 0, false
	}
	t.active = active
}
