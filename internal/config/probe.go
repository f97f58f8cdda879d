package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
)

// The words that probe takes in place of addresses.
const (
	ProbePeers = "peers"
	ProbeOff   = "off"
)

// maxProbeTargets leaves each about a probe a second.
const maxProbeTargets = 10

// Probe says whose round trip may be measured when the traffic shows no delay. The zero value is the traffic's peers.
type Probe struct {
	Off     bool
	Targets []netip.Addr
}

// Probes reports whether the link may send any.
func (l *Link) Probes() bool { return l.HasAutoRate() && !l.Probe.Off }

func (p Probe) String() string {
	switch {
	case p.Off:
		return ProbeOff
	case len(p.Targets) == 0:
		return ProbePeers
	}
	return strings.Join(formatEach(p.Targets), ", ")
}

func readProbe(table *tomlfile.Table) (probe Probe) {
	faults := table.Faults()
	entries := slices.Concat(tomlfile.List(table, "probe", eachWord(parseProbe))...)
	for _, entry := range entries {
		if entry.Targets == nil && len(entries) > 1 {
			table.Errorf("probe", "%q cannot stand in a list: give that word alone, or only addresses", entry)
			break
		}
		if probe.Off = entry.Off; entry.Targets != nil && !slices.Contains(probe.Targets, entry.Targets[0]) {
			probe.Targets = append(probe.Targets, entry.Targets[0])
		}
		if len(probe.Targets) > maxProbeTargets {
			table.Errorf("probe", "there are more addresses than the limit of %d", maxProbeTargets)
			break
		}
	}
	if table.Has("probe") && len(entries) == 0 && table.Faults() == faults {
		table.Errorf("probe", "the list is empty: write %q, %q or some addresses", ProbePeers, ProbeOff)
	}
	return probe
}

func parseProbe(word string) (Probe, error) {
	if on, err := units.ParseSwitch(word); err == nil || strings.EqualFold(word, ProbePeers) {
		return Probe{Off: err == nil && !on}, nil
	}
	address, err := netip.ParseAddr(word)
	switch {
	case err != nil:
		return Probe{}, fmt.Errorf("%.64q is not %q, %q or an IP address; names are not looked up", word, ProbePeers, ProbeOff)
	case !address.IsGlobalUnicast() || address.Zone() != "" || address.Is4In6():
		return Probe{}, fmt.Errorf("%.64q cannot be the address of a host beyond the line", word)
	}
	return Probe{Targets: []netip.Addr{address}}, nil
}

func (r *reader) checkProbe(l *Link, table *tomlfile.Table) {
	if len(l.Probe.Targets) > 0 && !l.HasAutoRate() {
		r.warn(table, "probe", fmt.Sprintf("no probe is sent, since no rate of %s is %q", l.Interface, AutoRate))
	}
	for _, target := range l.Probe.Targets {
		if slices.ContainsFunc(l.Exempt, func(subnet netip.Prefix) bool { return subnet.Contains(target) }) {
			table.Errorf("probe", "%s is exempt, so it is not behind the line and cannot show its delay", target)
		}
	}
}
