//go:build amd64 || arm64 || arm || riscv64

package actuator

import (
	"slices"
	"sync/atomic"
	"time"
)

const (
	accounts = flowSlots + int(programLimitGROUPS)

	// A drop waits orderLife for its flow's next packet, which in a crowd comes after a timeout.
	orderLife = time.Second
	// More than one wait only for the rest of TCP's burst, or for a stream's next frame. After
	// that they would fall on one retransmission after another, and stall the flow for seconds.
	burstGap, frameGap = 8 * time.Millisecond, 100 * time.Millisecond
	// A packet larger than its order counts towards those of the next creditLife. A later one is a new signal.
	creditLife = 25 * time.Millisecond
	// A sample older than history was left by a daemon that was stopped, and gets no order.
	history = 250 * time.Millisecond
)

// orders keeps track of the accounts on the board.
type orders struct {
	accounts *[accounts]programAccount
	notes    [accounts]note
	open     []int32 // the accounts whose notes are listed
	room     [accounts]int32
	unspent  int
}

// A note is what the daemon remembers of an account.
type note struct {
	given       time.Duration // its last order
	packet      int32         // bytes
	tcp, listed bool
}

// Order has the next bytes of the sample's flow marked or dropped. Call Settle after a batch of orders.
func (a *Actuator) Order(sample *Sample, marks, drops int) {
	now := a.clock.now()
	if sample.At.Before(a.clock.time(uint64(now - history))) {
		return
	}
	index := flowSlots + int(sample.group)
	if a.owns(sample) {
		index = sample.slot
	}
	o := &a.orders
	account, n := &o.accounts[index], &o.notes[index]
	fresh := now-n.given > creditLife
	account.Marks.add(marks, fresh)
	account.Drops.add(drops, fresh)
	n.given, n.packet, n.tcp = now, int32(sample.Bytes/sample.Segments), sample.tcp
	if !n.listed {
		n.listed, o.open = true, append(o.room[:len(o.open)], int32(index))
	}
}

// Settle puts the orders in force, and ends the old ones. It returns the bytes that were to be dropped and never came.
func (a *Actuator) Settle() (unspent int) {
	o, now := &a.orders, a.clock.now()
	o.open = slices.DeleteFunc(o.open, func(index int32) bool { return !o.review(int(index), now) })
	atomic.StoreUint32(&a.board.Lease, uint32(now/tick)+uint32(programLimitLEASE_TICKS)-1)
	unspent, o.unspent = o.unspent, 0
	return unspent
}

// review forgives what has waited too long, and reports whether an order is still open.
func (o *orders) review(index int, now time.Duration) bool {
	account, n := &o.accounts[index], &o.notes[index]
	switch waited := now - n.given; {
	case waited > orderLife:
		o.cancel(index)
	case waited > frameGap, waited > burstGap && n.tcp:
		o.unspent += account.Drops.cutTo(int(n.packet))
	}
	n.listed = account.Marks.left() > 0 || account.Drops.left() > 0
	return n.listed
}

func (o *orders) cancel(index int) {
	account := &o.accounts[index]
	account.Marks.cutTo(0)
	o.unspent += account.Drops.cutTo(0)
}

// left is negative where the last packet was larger than what remained.
func (o *programOrder) left() int { return int(int32(o.Given - atomic.LoadUint32(&o.Done))) }

func (o *programOrder) add(bytes int, forgetCredit bool) {
	if forgetCredit {
		bytes -= min(o.left(), 0)
	}
	atomic.StoreUint32(&o.Given, o.Given+uint32(bytes))
}

func (o *programOrder) cutTo(bytes int) (cut int) {
	cut = max(o.left()-bytes, 0)
	o.add(-cut, false)
	return cut
}
