package status

import (
	"net/netip"

	"aqmd/internal/cli/terminal"
	"aqmd/internal/config/units"
)

// A Host is one device on the LAN.
type Host struct {
	// Address stands for all the device's addresses. It is left out for a request that used a foreign host name.
	Address    netip.Addr `json:"address,omitzero"`
	Throughput float64    `json:"throughput_bps"` // forwarded, with framing
}

// shownHosts keeps both directions of a link on one screen.
const shownHosts = 5

func hostLines(l *Link, width int) []string {
	if len(l.Hosts) == 0 {
		return nil
	}
	var texts []string
	for _, host := range l.Hosts[:min(len(l.Hosts), shownHosts)] {
		name := "(address withheld)"
		if host.Address.IsValid() {
			name = host.Address.String()
		}
		texts = append(texts, name+" at "+units.DisplayRate(host.Throughput))
	}
	return terminal.Wrap(label("devices"), phrases(texts), width)
}
