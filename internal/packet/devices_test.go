package packet

import (
	"fmt"
	"net/netip"
	"testing"

	"pgregory.net/rapid"
)

func numberedAddress(number int) netip.Addr {
	if number%2 == 0 {
		return netip.AddrFrom4([4]byte{198, 18, byte(number >> 8), byte(number)})
	}
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 14: byte(number >> 8), 15: byte(number)})
}

func identifyFrom(parser *Parser, number int) (flow, host uint64) {
	return parser.identify(&headers{source: numberedAddress(number).AsSlice()})
}

func TestAddressesShareAHostOnlyWithinADevice(t *testing.T) {
	const unknown = 0
	rapid.Check(t, func(t *rapid.T) {
		owners := rapid.SliceOfN(rapid.IntRange(unknown, 8), 0, 70).Draw(t, "owners")
		devices := map[string][]netip.Addr{}
		for number, owner := range owners {
			if owner != unknown {
				devices[fmt.Sprint(owner)] = append(devices[fmt.Sprint(owner)], numberedAddress(number))
			}
		}
		parser := newTestParser()
		parser.SetDevices(NewDevices(testKey, devices))
		for a := range owners {
			for b := range a {
				flowA, hostA := identifyFrom(parser, a)
				flowB, hostB := identifyFrom(parser, b)
				if want := owners[a] == owners[b] && owners[a] != unknown; (hostA == hostB) != want || flowA == flowB {
					t.Fatalf("addresses %d and %d have hosts %x and %x, and flows %x and %x", a, b, hostA, hostB, flowA, flowB)
				}
			}
		}
	})
}

func TestAddressesBeyondTheLimitAreHostsOfTheirOwn(t *testing.T) {
	const extra = 100
	var addresses []netip.Addr
	for number := range MaxAddresses + extra {
		addresses = append(addresses, numberedAddress(number))
	}
	parser := newTestParser()
	parser.SetDevices(NewDevices(testKey, map[string][]netip.Addr{"one": addresses}))
	hosts := map[uint64]bool{}
	for number := range addresses {
		_, host := identifyFrom(parser, number)
		hosts[host] = true
	}
	if len(hosts) != 1+extra {
		t.Errorf("%d hosts", len(hosts))
	}
}
