package packet

import "net/netip"

// A host may stand in any slot of one group. A home's devices all fit, and of a crowd the busiest stay.
const hostGroups, hostsInGroup = 64, 4

// HostBytes is the traffic of one LAN host.
type HostBytes struct {
	Address netip.Addr // the first under which it was seen
	Bytes   uint64
}

// Busiest adds up traffic by LAN host in fixed memory. It never overstates a host.
// Its zero value is ready to use, and it is not safe for concurrent use.
type Busiest struct {
	groups [hostGroups][hostsInGroup]hostSlot
	used   bool
}

type hostSlot struct {
	host uint64
	HostBytes
}

// Add counts bytes for the Host and Traits.LAN of an Info. A sampled packet gives the bytes that it stands for.
func (b *Busiest) Add(host uint64, address netip.Addr, bytes uint64) {
	b.used = true
	group := &b.groups[host>>32%hostGroups]
	least := &group[0]
	for i := range group {
		slot := &group[i]
		if slot.host == host {
			slot.Bytes += bytes
			return
		}
		if slot.Bytes < least.Bytes {
			least = slot
		}
	}
	// A newcomer wears down the least busy host, as in Misra and Gries's summary, and takes its place once that is spent.
	if least.Bytes >= bytes {
		least.Bytes -= bytes
	} else {
		*least = hostSlot{host, HostBytes{address, bytes - least.Bytes}}
	}
}

// Take appends the hosts seen since the last Take, in no order, and forgets them.
func (b *Busiest) Take(hosts []HostBytes) []HostBytes {
	if !b.used {
		return hosts
	}
	for g := range b.groups {
		for _, slot := range &b.groups[g] {
			if slot.Bytes > 0 && slot.Address.IsValid() {
				hosts = append(hosts, slot.HostBytes)
			}
		}
	}
	*b = Busiest{}
	return hosts
}
