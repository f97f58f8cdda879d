package rules

import (
	"net/netip"

	"aqmd/internal/link"
	"aqmd/internal/packet"
)

// A Matcher looks up which rules take a packet's host and which its ports, and
// picks the first that does both, so its cost barely grows with their number.
// It never changes, and is safe for concurrent use.
type Matcher struct {
	rules      []Rule
	diffserv   bool
	anyHost    set
	ipv4, ipv6 index
	ports      [packet.UDP + 1]portIndex
}

// NewMatcher prepares at most Max rules. Without diffserv, DSCP is ignored.
func NewMatcher(rules []Rule, diffserv bool) *Matcher {
	m := &Matcher{rules: rules, diffserv: diffserv}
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

// Classify returns a packet's class, and the number of its rule, counted from 1, or 0 for none.
func (m *Matcher) Classify(traits *packet.Traits) (class link.Class, rule uint16) {
	if m.diffserv {
		class = classOfDSCP[traits.DSCP]
	}
	if len(m.rules) == 0 {
		return class, 0
	}
	ports := &m.ports[traits.Transport]
	number := firstMatch(m.rulesOf(traits.LAN), ports.rulesOf(traits.SourcePort), ports.rulesOf(traits.DestinationPort))
	if number > 0 && m.rules[number-1].Class != nil {
		class = *m.rules[number-1].Class
	}
	return class, uint16(number)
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
