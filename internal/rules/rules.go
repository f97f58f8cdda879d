// Package rules gives a packet its class, and finds the first of a link's rules that it matches.
package rules

import (
	"fmt"
	"net/netip"
	"slices"

	"aqmd/internal/link"
	"aqmd/internal/packet"
)

// Max is the most rules that a link can have.
const Max = 1000

// A Rule picks out traffic. An empty list matches everything.
type Rule struct {
	Hosts []netip.Prefix // on the LAN
	Ports []PortRange    // at either end
	Class *link.Class    // nil leaves the class to DSCP
}

// SameTraffic reports whether two rules name the same hosts and ports.
func (r Rule) SameTraffic(other Rule) bool {
	return slices.Equal(r.Hosts, other.Hosts) && slices.Equal(r.Ports, other.Ports)
}

// Equal reports whether two rules give the same traffic the same class.
func (r Rule) Equal(other Rule) bool {
	return r.SameTraffic(other) && (r.Class == other.Class || r.Class != nil && other.Class != nil && *r.Class == *other.Class)
}

// A PortRange includes both its ends.
type PortRange struct {
	Transport   packet.Transport
	First, Last uint16
}

func (p PortRange) String() string {
	if p.First == p.Last {
		return fmt.Sprintf("%s:%d", p.Transport, p.First)
	}
	return fmt.Sprintf("%s:%d-%d", p.Transport, p.First, p.Last)
}

// CarryCounts adds to counts, which are of the rules now, what was counted under earlier rules.
// Only a rule that keeps both its number and its traffic keeps its count,
// since a counter that took over another's would show a leap that never happened.
func CarryCounts(counts []link.Counts, now []Rule, earlierCounts []link.Counts, earlier []Rule) {
	for i := range min(len(counts), len(earlierCounts)) {
		if now[i].SameTraffic(earlier[i]) {
			counts[i].Add(&earlierCounts[i])
		}
	}
}
