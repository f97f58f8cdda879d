package packet

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
)

func numberedHost(number int) netip.Addr {
	return netip.AddrFrom4([4]byte{198, 18, byte(number >> 8), byte(number)})
}

func TestBusiestCountsEachHostOnce(t *testing.T) {
	var busiest Busiest
	busiest.Add(1, numberedHost(1), 1500)
	busiest.Add(2, numberedHost(2), 40)
	busiest.Add(1, netip.MustParseAddr("2001:db8::1"), 500)
	busiest.Add(3, netip.Addr{}, 60) // malformed
	if got, want := busiest.Take(nil), []HostBytes{{numberedHost(1), 2000}, {numberedHost(2), 40}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if again := busiest.Take(nil); len(again) > 0 {
		t.Errorf("%v were not forgotten", again)
	}
}

func TestBusyHostsStandOutOfACrowd(t *testing.T) {
	const crowd, busy, rounds = 20_000, 5, 2000
	random := rand.New(rand.NewPCG(1, 2))
	hashes := make([]uint64, crowd)
	var busiest Busiest
	for i := range hashes {
		hashes[i] = random.Uint64()
		busiest.Add(hashes[i], numberedHost(i), 1500) // the table is full before the busy ones begin
	}
	for range rounds {
		for i := range busy {
			other := busy + random.IntN(crowd-busy)
			busiest.Add(hashes[i], numberedHost(i), 1500)
			busiest.Add(hashes[other], numberedHost(other), 1500)
		}
	}
	counted := map[netip.Addr]uint64{}
	for _, host := range busiest.Take(nil) {
		counted[host.Address] = host.Bytes
	}
	for i := range busy {
		if got := counted[numberedHost(i)]; got < 0.98*rounds*1500 || got > (rounds+1)*1500 {
			t.Errorf("host %d sent %d bytes, and %d were counted", i, (rounds+1)*1500, got)
		}
	}
}

func BenchmarkBusiest(b *testing.B) {
	var busiest Busiest
	address := numberedHost(1)
	for i := uint64(0); b.Loop(); i++ {
		busiest.Add(mix(i%16, 0, 0), address, 1500)
	}
}
