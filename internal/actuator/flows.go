//go:build amd64 || arm64 || arm || riscv64

package actuator

import (
	"sync/atomic"
	"time"
)

const (
	sets      = len(programBoard{}.Owners)
	ways      = len(programBoard{}.Owners[0])
	flowSlots = sets * ways

	// After forgotten, NAT may have given a flow's port to another host.
	forgotten = 10 * time.Second
)

type flow struct {
	key     uint32
	sampled time.Duration
	host    lanHost
}

// flows are those sampled most recently. Each has the slot of its account on the board.
type flows [flowSlots]flow

// follow finds the sample's flow. From its second sample on, a flow has an account of its own. Until then
// it answers with its group, since orders for the flows of a flood would never meet another packet.
func (a *Actuator) follow(sample *Sample, now time.Duration) *flow {
	set := int(sample.flow % uint32(sets))
	slots, owners := a.flows[set*ways:][:ways], &a.board.Owners[set]
	way := 0
	for i := range slots {
		if slots[i].key == sample.flow {
			way = i
			break
		}
		if slots[i].sampled < slots[way].sampled {
			way = i
		}
	}
	f := &slots[way]
	sample.slot, sample.repeated = set*ways+way, f.key == sample.flow && now-f.sampled < forgotten
	switch {
	case !sample.repeated:
		*f = flow{key: sample.flow}
		if owners[way] != 0 {
			atomic.StoreUint32(&owners[way], 0)
			a.orders.cancel(sample.slot)
			atomic.StoreUint32(&a.orders.accounts[sample.slot].Exposed, 0)
		}
	case owners[way] != sample.flow:
		atomic.StoreUint32(&owners[way], sample.flow)
	}
	f.sampled = now
	return f
}

func (a *Actuator) owns(sample *Sample) bool {
	return sample.repeated && a.flows[sample.slot].key == sample.flow
}

// Watch makes all of the flow's next few packets samples, while there is room for more of those.
func (a *Actuator) Watch(sample *Sample) {
	const packets = 32
	if a.owns(sample) && a.density.hasRoom() {
		atomic.StoreUint32(&a.orders.accounts[sample.slot].Watched, packets)
	}
}

// Expose says whether the program may drop the packets of the sample's flow that overflow its virtual queue, with no order.
func (a *Actuator) Expose(sample *Sample, exposed bool) {
	var flag uint32
	if exposed {
		flag = 1
	}
	if a.owns(sample) {
		atomic.StoreUint32(&a.orders.accounts[sample.slot].Exposed, flag)
	}
}

// SetQueue describes that queue. The program's may be longer than the link's, as it has seen more packets, but never shorter.
func (a *Actuator) SetQueue(queue Queue) {
	const bits, longest = 8 << programLimitBYTE_SHIFT, uint32(programLimitLONGEST_QUEUE)
	atomic.StoreUint32(&a.board.Pace, uint32(bits/queue.Rate/tick.Seconds()))
	atomic.StoreUint32(&a.board.Brim, uint32(min(queue.Brim/tick, time.Duration(longest))))
	if backlog := time.Until(queue.EmptyAt); backlog > 0 {
		now, ticks := uint32(a.clock.now()/tick), uint32(min(backlog/tick, time.Duration(longest/2)))
		if own := atomic.LoadUint32(&a.board.EmptyAt) - now; own < ticks || own > longest {
			atomic.StoreUint32(&a.board.EmptyAt, now+ticks)
		}
	}
}
