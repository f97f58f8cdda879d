package rules

import (
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"aqmd/internal/link"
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
		matcher := NewMatcher(rules, false)
		for range 100 {
			traits := packet.Traits{
				LAN:        rapid.OneOf(someAddress, someAddress, rapid.Just(netip.Addr{})).Draw(t, "host"),
				SourcePort: somePort.Draw(t, "from"), DestinationPort: somePort.Draw(t, "to"),
				Transport: rapid.SampledFrom([]packet.Transport{packet.TCP, packet.UDP, packet.NoPorts}).Draw(t, "transport"),
			}
			if _, got := matcher.Classify(&traits); int(got) != plainLoop(rules, traits) {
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

func TestARulesClassOverridesDSCP(t *testing.T) {
	rules := []Rule{
		{Ports: []PortRange{{packet.UDP, 1, 1}}, Class: new(link.Normal)},
		{Ports: []PortRange{{packet.UDP, 2, 2}}},
		{Ports: []PortRange{{packet.UDP, 3, 3}}, Class: new(link.Bulk)},
	}
	const expedited = 46
	for diffserv, byPort := range map[bool][]link.Class{
		true:  {link.Voice, link.Normal, link.Voice, link.Bulk},
		false: {link.Normal, link.Normal, link.Normal, link.Bulk},
	} {
		for port, want := range byPort {
			traits := packet.Traits{Transport: packet.UDP, SourcePort: uint16(port), DSCP: expedited}
			if got, _ := NewMatcher(rules, diffserv).Classify(&traits); got != want {
				t.Errorf("diffserv %t, port %d: got %s, want %s", diffserv, port, got, want)
			}
		}
	}
}

func TestDSCPFollowsDiffserv3(t *testing.T) {
	got, matcher := map[link.Class][]uint8{}, NewMatcher(nil, true)
	for dscp := range uint8(64) {
		class, _ := matcher.Classify(&packet.Traits{DSCP: dscp})
		got[class] = append(got[class], dscp)
	}
	if !slices.Equal(got[link.Bulk], []uint8{1, 8}) || !slices.Equal(got[link.Voice], []uint8{4, 44, 46, 48, 56}) {
		t.Errorf("got %v", got)
	}
}
