package daemon

import (
	"aqmd/internal/daemon/firewall"
	"aqmd/internal/datapath"
	"aqmd/internal/ratemeter"
)

// An unqueuedCount totals the traffic that the rules keep out of a link's queues, over all the tables that it has had.
type unqueuedCount struct {
	packets, bytes uint64 // that used the line, as on the wire
	exemptBytes    uint64
	last           firewall.Tally
	streams        bool // enough has arrived to be worth counting exactly
}

func (u *unqueuedCount) update(next firewall.Tally, framing ratemeter.Framing, mtu int) {
	packets, bytes := onTheWire(u.last.Unqueued, next.Unqueued, framing, mtu)
	_, exemptBytes := onTheWire(u.last.Exempt, next.Exempt, framing, mtu)
	u.packets += packets
	u.bytes += bytes
	u.exemptBytes += exemptBytes
	u.last = next
}

// with adds what the kernel's program has counted in the rules' place.
func (u *unqueuedCount) with(s *datapath.Snapshot) unqueuedCount {
	return unqueuedCount{packets: u.packets + s.Multicast.Packets, bytes: u.bytes + s.Multicast.Bytes, exemptBytes: u.exemptBytes + s.Exempt.Bytes}
}

// onTheWire estimates what came between two readings of a counter, which knows
// nothing of framing, segments or fragments. One that someone reset gives nothing.
func onTheWire(from, to firewall.Count, framing ratemeter.Framing, mtu int) (packets, bytes uint64) {
	if to.Packets <= from.Packets || to.Bytes < from.Bytes {
		return 0, 0
	}
	lengths := to.Bytes - from.Bytes
	packets = max(to.Packets-from.Packets, (lengths+uint64(mtu)-1)/uint64(mtu))
	return packets, packets*uint64(framing.WireSize(int(lengths/packets))) + lengths%packets
}

// Shares of a link's rate.
const (
	// mostUnqueued is the most that unqueued traffic can claim. It cannot be
	// slowed, and making room for all of a flood would shut everyone else out.
	mostUnqueued = 0.8
	// Below leastStream it matters little that each copy of a multicast packet counts.
	leastStream = 0.01
)

// makeRoom tells the path to expect the unqueued traffic of the last tick again.
func (l *managedLink) makeRoom(from, to reading) {
	if elapsed := to.at - from.at; elapsed > tick/2 {
		rate := bitRate(to.unqueuedBytes-from.unqueuedBytes, elapsed)
		l.path.SetUnqueued(min(rate, mostUnqueued*l.lineState().Rate))
		l.unqueued.streams = l.unqueued.streams || l.downstream() && rate > leastStream*l.usualRate()
	}
}
