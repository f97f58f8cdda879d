package rules

import (
	"slices"
	"testing"

	"aqmd/internal/link"
	"aqmd/internal/packet"
)

func TestARulesClassOverridesDSCP(t *testing.T) {
	matcher := NewMatcher([]Rule{
		{Ports: []PortRange{{packet.UDP, 1, 1}}, Class: new(link.Normal)},
		{Ports: []PortRange{{packet.UDP, 2, 2}}},
		{Ports: []PortRange{{packet.UDP, 3, 3}}, Class: new(link.Bulk)},
	})
	const expedited = 46
	for diffserv, byPort := range map[bool][]link.Class{
		true:  {link.Voice, link.Normal, link.Voice, link.Bulk},
		false: {link.Normal, link.Normal, link.Normal, link.Bulk},
	} {
		// The flows displace one another from its memory, and each is then seen again.
		classifier := NewClassifier(matcher, diffserv)
		for _, port := range []uint16{0, 0, 1, 1, 3, 3, 2, 2, 3, 0} {
			info := packet.Info{
				Flow:   1 + rememberedFlows*uint64(port),
				Traits: packet.Traits{Transport: packet.UDP, SourcePort: port, DSCP: expedited},
			}
			if class, rule := classifier.Classify(&info); class != byPort[port] || rule != port {
				t.Errorf("diffserv %t, port %d: got %s and rule %d, want %s", diffserv, port, class, rule, byPort[port])
			}
		}
	}
}

func TestEachPacketsDSCPCountsAsInDiffserv3(t *testing.T) {
	got, classifier := map[link.Class][]uint8{}, NewClassifier(NewMatcher([]Rule{{}}), true)
	for dscp := range uint8(64) {
		class, _ := classifier.Classify(&packet.Info{Flow: 1, Traits: packet.Traits{DSCP: dscp}})
		got[class] = append(got[class], dscp)
	}
	if !slices.Equal(got[link.Bulk], []uint8{1, 8}) || !slices.Equal(got[link.Voice], []uint8{4, 44, 46, 48, 56}) {
		t.Errorf("got %v", got)
	}
}
