package daemon

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"aqmd/internal/daemon/status"
	"aqmd/internal/packet"
)

const (
	reportedHosts = 10
	// hostTicks is long enough that the order does not change with every burst.
	hostTicks = 3
)

// A hostWatch keeps the traffic by LAN host of the last few ticks.
type hostWatch struct {
	ticks [hostTicks]hostTick
	next  int

	// As of the latest tick.
	forwarded uint64
	at        time.Duration
}

type hostTick struct {
	hosts     []packet.HostBytes
	forwarded uint64 // by the whole link
	length    time.Duration
}

// add replaces the oldest tick with what take appends. forwarded is the link's running count of bytes.
func (w *hostWatch) add(take func([]packet.HostBytes) []packet.HostBytes, forwarded uint64, now time.Duration) {
	oldest := &w.ticks[w.next]
	*oldest = hostTick{take(oldest.hosts[:0]), forwarded - min(w.forwarded, forwarded), now - cmp.Or(w.at, now-tick)}
	w.next, w.forwarded, w.at = (w.next+1)%hostTicks, forwarded, now
}

// busiest lists devices, each under the address that names gives for it, if any.
func (w *hostWatch) busiest(names map[netip.Addr]netip.Addr) []status.Host {
	var counted, forwarded uint64
	var length time.Duration
	bytes := map[netip.Addr]uint64{}
	for _, past := range w.ticks {
		forwarded, length = forwarded+past.forwarded, length+past.length
		for _, host := range past.hosts {
			bytes[cmp.Or(names[host.Address], host.Address)] += host.Bytes
			counted += host.Bytes
		}
	}
	hosts := make([]status.Host, 0, len(bytes))
	for address, sum := range bytes {
		// Hosts are counted on arrival, and a shaper may yet drop or thin what it holds.
		passed := min(float64(forwarded)/float64(counted), 1)
		hosts = append(hosts, status.Host{Address: address, Throughput: passed * bitRate(sum, length)})
	}
	slices.SortFunc(hosts, func(a, b status.Host) int {
		return cmp.Or(cmp.Compare(b.Throughput, a.Throughput), a.Address.Compare(b.Address))
	})
	return hosts[:min(len(hosts), reportedHosts)]
}

// deviceNames gives all the addresses of a device its first, which is IPv4 if it has any.
func deviceNames(devices map[string][]netip.Addr) map[netip.Addr]netip.Addr {
	names := map[netip.Addr]netip.Addr{}
	for _, addresses := range devices {
		for _, address := range addresses {
			names[address] = addresses[0]
		}
	}
	return names
}
