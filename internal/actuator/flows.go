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
		}
	case owners[way] != sample.flow:
		atomic.StoreUint32(&owners[way], sample.flow)
	}
	f.sampled = now
	return f
}
