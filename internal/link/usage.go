package link

import (
	"math"
	"time"
)

const (
	tick = 10 * time.Millisecond // usage ages in these steps

	// What a byte adds to a rate in bytes a second.
	recentWeight  = float64(time.Second) / float64(roundTrip)
	lastingWeight = float64(time.Second) / float64(lastingMemory)
)

type fade struct{ recent, lasting float64 }

// fading is what is left of a usage after each number of ticks. The last entry forgets it.
var fading = func() (kept [8 * lastingMemory / tick]fade) {
	for ticks := range len(kept) - 1 {
		age := (time.Duration(ticks) * tick).Seconds()
		kept[ticks].recent, kept[ticks].lasting = math.Exp(-age*recentWeight), math.Exp(-age*lastingWeight)
	}
	return kept
}()

// A usage is the rate of a flow, a host or a class, in bytes a second. It is
// aged only when a packet needs it, so idle flows cost nothing.
type usage struct {
	recent, lasting float64 // over roundTrip and over lastingMemory
	drawn           float64 // the part of lasting on which signals fell due
	lost            float64 // and the part that was dropped
	aged            int64   // the tick of its last packet

	// For a host or a class: sums over the recent bytes of u and of u², where u
	// is the lasting rate of the member that sent the byte.
	rates, squares float64
	previous       float64 // lasting as it was last aged
}

// kept is what is left of the usage at a later tick.
func (u *usage) kept(now int64) *fade { return &fading[min(now-u.aged, int64(len(fading)-1))] }

func (u *usage) age(now int64) {
	if u.aged == now {
		return
	}
	kept := u.kept(now)
	u.aged = now
	u.recent *= kept.recent
	u.lasting *= kept.lasting
	u.drawn *= kept.lasting
	u.lost *= kept.lasting
	u.rates *= kept.recent
	u.squares *= kept.recent
	if u.lasting < u.previous {
		// The share falls with the whole, or every member would seem to be within it.
		u.squares *= u.lasting / u.previous
	}
	u.previous = u.lasting
}

func (u *usage) add(bytes float64) {
	u.recent += bytes * recentWeight
	u.lasting += bytes * lastingWeight
}

// draws reports whether signals have fallen due on more than that part of the traffic.
func (u *usage) draws(part float64) bool { return u.drawn > part*u.lasting }

// sample notes bytes of a member that sends at the given rate.
func (u *usage) sample(bytes, rate float64) {
	u.rates += bytes * rate
	u.squares += bytes * rate * rate
}

// reached reports whether a member's rate has reached that part of the share.
func (u *usage) reached(rate, part float64) bool { return rate*u.rates >= about*part*u.squares }

// share is a member's share, as a part of this usage.
func (u *usage) share() float64 { return u.squares / (u.rates * u.lasting) }
