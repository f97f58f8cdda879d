package rules

import (
	"net/netip"

	"aqmd/internal/packet"
)

// A Matcher looks up which rules take a packet's host and which its ports, and
// picks the first that does both, so its cost barely grows with their number.
// It never changes, and is safe for concurrent use.
type Matcher struct {
	rules      []Rule
	anyHost    set
	ipv4, ipv6 index
	ports      [packet.UDP + 1]portIndex
}

// NewMatcher prepares at most Max rules.
func NewMatcher(rules []Rule) *Matcher {
	m := &Matcher{rules: rules}
	var (
		anyPort    set
		ipv4, ipv6 []span
		ports      [len(m.ports)][]span
	)
	for i, rule := range rules {
		if len(rule.Hosts) == 0 {
			m.anyHost.add(i)
		}
		for _, subnet := range rule.Hosts {
			if subnet.Addr().Is4() {
				ipv4 = append(ipv4, spanOf(subnet, i))
			} else {
				ipv6 = append(ipv6, spanOf(subnet, i))
			}
		}
		if len(rule.Ports) == 0 {
			anyPort.add(i)
		}
		for _, p := range rule.Ports {
			ports[p.Transport] = append(ports[p.Transport], span{point{low: uint64(p.First)}, point{low: uint64(p.Last)}, i})
		}
	}
	m.ipv4, m.ipv6 = newIndex(ipv4, &m.anyHost), newIndex(ipv6, &m.anyHost)
	for transport, spans := range ports {
		m.ports[transport] = newPortIndex(spans, &anyPort)
	}
	return m
}

// Match returns the number of a packet's rule, counted from 1, or 0 for none.
func (m *Matcher) Match(traits *packet.Traits) int {
	ports := &m.ports[traits.Transport]
	return firstMatch(m.rulesOf(traits.LAN), ports.rulesOf(traits.SourcePort), ports.rulesOf(traits.DestinationPort))
}

func (m *Matcher) rulesOf(host netip.Addr) *set {
	switch {
	case host.Is4():
		return &m.ipv4.sets[m.ipv4.find(pointOf(host))]
	case host.Is6():
		return &m.ipv6.sets[m.ipv6.find(pointOf(host))]
	default:
		return &m.anyHost
	}
}
