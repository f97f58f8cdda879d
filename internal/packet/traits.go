package packet

import "net/netip"

// A Transport is a protocol whose ports a rule can name.
type Transport uint8

// The transports.
const (
	NoPorts Transport = iota // another protocol, a fragment, or ports that could not be read
	TCP
	UDP
)

func (t Transport) String() string { return [...]string{"none", "tcp", "udp"}[t] }

// Traits are what a packet's class and rule depend on.
type Traits struct {
	LAN                         netip.Addr // the host; not valid if it could not be read
	SourcePort, DestinationPort uint16
	Transport                   Transport
	DSCP                        uint8
}

func (h *headers) describe(traits *Traits, toHost bool) {
	lan, _ := h.ends(toHost)
	traits.LAN, _ = netip.AddrFromSlice(lan)
	traits.SourcePort, traits.DestinationPort = uint16(h.ports>>16), uint16(h.ports)
	traits.DSCP = h.dscp
	switch {
	case h.transport != nil && h.protocol == protoTCP:
		traits.Transport = TCP
	case h.transport != nil && h.protocol == protoUDP:
		traits.Transport = UDP
	default:
		traits.Transport = NoPorts
	}
}
