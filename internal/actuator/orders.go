//go:build amd64 || arm64 || arm || riscv64

package actuator

import (
	"slices"
	"sync/atomic"
	"time"
)

const (
	accounts = flowSlots + int(programLimitGROUPS)

	// An order waits orderLife for its flow's next packet, which on a long path comes a round trip later.
	orderLife = 250 * time.Millisecond
	// A packet larger than its order counts towards those of the next creditLife. A later one is a new signal.
	creditLife = 25 * time.Millisecond
	// leaseLength is how long the program obeys a daemon that has stopped.
	leaseLength = 2 * orderLife
	leaseShift  = programLimitLEASE_SHIFT
)

// orders keeps track of the accounts on the board.
type orders struct {
	accounts *[accounts]programAccount
	given    [accounts]time.Duration // when each last got an order
	listed   [accounts]bool
	open     []int // those listed
	room     [accounts]int
	unspent  int
}

// Order has the next bytes of the sample's flow marked or dropped. Call Settle after a batch of orders.
func (a *Actuator) Order(sample *Sample, marks, drops int) {
	now := a.clock.now()
	if sample.At.Before(a.clock.time(uint64(now - orderLife))) {
		return // the daemon was stopped, and what it finds now is history
	}
	account := flowSlots + int(sample.group)
	if sample.repeated && a.flows[sample.slot].key == sample.flow {
		account = sample.slot
	}
	a.orders.give(account, marks, drops, now)
}

// Settle puts the orders in force, and ends the old ones. It returns the bytes that were to be dropped and never came.
func (a *Actuator) Settle() (unspent int) {
	o := &a.orders
	if len(o.open) > 0 {
		now := a.clock.now()
		o.open = slices.DeleteFunc(o.open, func(index int) bool {
			if now-o.given[index] > orderLife {
				o.cancel(index)
			}
			o.listed[index] = o.accounts[index].Marks.left() > 0 || o.accounts[index].Drops.left() > 0
			return !o.listed[index]
		})
		atomic.StoreUint32(&a.board.Lease, uint32((now+leaseLength)>>leaseShift))
	}
	unspent, o.unspent = o.unspent, 0
	return unspent
}

func (o *orders) give(index, marks, drops int, now time.Duration) {
	account, fresh := &o.accounts[index], now-o.given[index] > creditLife
	account.Marks.add(marks, fresh)
	account.Drops.add(drops, fresh)
	o.given[index] = now
	if !o.listed[index] {
		o.listed[index], o.open = true, append(o.room[:len(o.open)], index)
	}
}

func (o *orders) cancel(index int) {
	account := &o.accounts[index]
	o.unspent += max(account.Drops.left(), 0)
	account.Marks.add(-account.Marks.left(), false)
	account.Drops.add(-account.Drops.left(), false)
}

// left is negative where the last packet was larger than what remained.
func (o *programOrder) left() int { return int(int32(o.Given - atomic.LoadUint32(&o.Done))) }

func (o *programOrder) add(bytes int, forgetCredit bool) {
	if forgetCredit {
		bytes -= min(o.left(), 0)
	}
	atomic.StoreUint32(&o.Given, o.Given+uint32(bytes))
}
