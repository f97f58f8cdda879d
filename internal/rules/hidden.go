package rules

import "slices"

// A Hidden rule can match nothing, since earlier ones take all its traffic. Rules are counted from 1.
type Hidden struct {
	Rule int
	By   int // one of the earlier ones
}

// FindHidden lists the hidden rules in order, also those that only several others cover together.
func FindHidden(rules []Rule) []Hidden {
	m := NewMatcher(rules)
	hosts := slices.Concat(m.ipv4.sets, m.ipv6.sets)
	var ports []set
	for i := range m.ports {
		ports = append(ports, m.ports[i].sets...)
	}
	// A packet with one port at both ends meets the fewest rules, so no other needs trying.
	var reached set
	for h := range hosts {
		for p := 0; p < len(ports) && !hosts[h].within(&reached); p++ {
			if number := firstMatch(&hosts[h], &ports[p], &ports[p]); number > 0 {
				reached.add(number - 1)
			}
		}
	}

	var hidden []Hidden
	for i := range rules {
		if !reached.has(i) {
			port := firstWith(ports, i)
			hidden = append(hidden, Hidden{Rule: i + 1, By: firstMatch(firstWith(hosts, i), port, port)})
		}
	}
	return hidden
}

func firstWith(sets []set, rule int) *set {
	return &sets[slices.IndexFunc(sets, func(s set) bool { return s.has(rule) })]
}
