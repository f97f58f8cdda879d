package rules

import (
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"aqmd/internal/packet"
)

// plainLoop is the manual's definition of a match.
func plainLoop(rules []Rule, t packet.Traits) int {
	hasHost := func(subnet netip.Prefix) bool { return subnet.Contains(t.LAN) }
	hasPort := func(p PortRange) bool {
		return p.Transport == t.Transport &&
			(p.First <= t.SourcePort && t.SourcePort <= p.Last || p.First <= t.DestinationPort && t.DestinationPort <= p.Last)
	}
	return 1 + slices.IndexFunc(rules, func(r Rule) bool {
		return (len(r.Hosts) == 0 || slices.ContainsFunc(r.Hosts, hasHost)) && (len(r.Ports) == 0 || slices.ContainsFunc(r.Ports, hasPort))
	})
}

// Few distinct bytes and ports make entries overlap, touch, and reach both ends of their range.
var (
	someAddress = rapid.Custom(func(t *rapid.T) netip.Addr {
		someByte := rapid.SampledFrom([]byte{0, 1, 127, 128, 254, 255})
		bytes := slices.Repeat([]byte{someByte.Draw(t, "fill")}, rapid.SampledFrom([]int{4, 16}).Draw(t, "size"))
		bytes[rapid.IntRange(0, len(bytes)-1).Draw(t, "place")] = someByte.Draw(t, "byte")
		address, _ := netip.AddrFromSlice(bytes)
		return address
	})
	someSubnet = rapid.Custom(func(t *rapid.T) netip.Prefix {
		address := someAddress.Draw(t, "address")
		return netip.PrefixFrom(address, address.BitLen()-rapid.IntRange(0, address.BitLen()).Draw(t, "free bits")).Masked()
	})
	somePort = rapid.SampledFrom([]uint16{0, 1, 2, 3, 443, 444, 65534, 65535})
)

func someRule(subnet *rapid.Generator[netip.Prefix], port *rapid.Generator[uint16]) *rapid.Generator[Rule] {
	ports := rapid.Custom(func(t *rapid.T) PortRange {
		a, b := port.Draw(t, "a"), port.Draw(t, "b")
		return PortRange{rapid.SampledFrom([]packet.Transport{packet.TCP, packet.UDP}).Draw(t, "transport"), min(a, b), max(a, b)}
	})
	return rapid.Custom(func(t *rapid.T) Rule {
		return Rule{Hosts: rapid.SliceOfN(subnet, 0, 3).Draw(t, "hosts"), Ports: rapid.SliceOfN(ports, 0, 3).Draw(t, "ports")}
	})
}

func TestTheMatcherAgreesWithAPlainLoop(t *testing.T) {
	neverMatched := Rule{Hosts: []netip.Prefix{netip.MustParsePrefix("198.18.5.5/32")}}
	rapid.Check(t, func(t *rapid.T) {
		rules := append(slices.Repeat([]Rule{neverMatched}, rapid.SampledFrom([]int{0, 60, Max - 12}).Draw(t, "filler")),
			rapid.SliceOfN(someRule(someSubnet, somePort), 0, 12).Draw(t, "rules")...)
		matcher := NewMatcher(rules)
		for range 100 {
			traits := packet.Traits{
				LAN:        rapid.OneOf(someAddress, someAddress, rapid.Just(netip.Addr{})).Draw(t, "host"),
				SourcePort: somePort.Draw(t, "from"), DestinationPort: somePort.Draw(t, "to"),
				Transport: rapid.SampledFrom([]packet.Transport{packet.TCP, packet.UDP, packet.NoPorts}).Draw(t, "transport"),
			}
			if got := matcher.Match(&traits); got != plainLoop(rules, traits) {
				t.Fatalf("%+v matches rule %d, want %d", traits, got, plainLoop(rules, traits))
			}
		}
	})
}

func TestHiddenRulesAreThoseThatNoPacketReaches(t *testing.T) {
	first := netip.MustParseAddr("198.18.0.0")
	subnet := rapid.Custom(func(t *rapid.T) netip.Prefix {
		address := netip.AddrFrom4([4]byte{198, 18, 0, rapid.ByteRange(0, 3).Draw(t, "host")})
		return netip.PrefixFrom(address, rapid.IntRange(30, 32).Draw(t, "bits")).Masked()
	})
	rapid.Check(t, func(t *rapid.T) {
		rules := rapid.SliceOfN(someRule(subnet, rapid.Uint16Range(1, 3)), 0, 10).Draw(t, "rules")
		reached := map[int]bool{}
		for host := first; host.As4()[3] <= 4; host = host.Next() {
			for _, transport := range []packet.Transport{packet.TCP, packet.UDP, packet.NoPorts} {
				for ports := range uint16(16) {
					reached[plainLoop(rules, packet.Traits{LAN: host, Transport: transport, SourcePort: ports / 4, DestinationPort: ports % 4})] = true
				}
			}
		}
		hidden := FindHidden(rules)
		for number := 1; number <= len(rules); number++ {
			i := slices.IndexFunc(hidden, func(h Hidden) bool { return h.Rule == number })
			if reached[number] == (i >= 0) || i >= 0 && (hidden[i].By >= number || !reached[hidden[i].By]) {
				t.Fatalf("rule %d: hidden are %v, and reached %v", number, hidden, reached)
			}
		}
	})
}
