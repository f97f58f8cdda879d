package packet

import (
	"encoding/binary"
	"net"

	"aqmd/internal/ecn"
)

// An Ack is what thinning needs to know of a TCP segment.
type Ack struct {
	Number uint32
	Window uint16
	// Valid is set for any TCP segment with the ACK flag.
	Valid bool
	// Plain is set if it says nothing more: it has no payload, no other flag, no CE mark,
	// no IP option or extension header, and no TCP option but padding and timestamps.
	Plain bool
}

const (
	tcpACK = 0x10
	// Accurate ECN's AE flag is among the bits beside the header's length.
	tcpHighFlags = 0x0f
)

// ack describes a packet of the given length whose headers are sound.
func (h *headers) ack(length int) Ack {
	tcp := h.transport
	if h.protocol != protoTCP || len(tcp) < tcpHeader || tcp[13]&tcpACK == 0 {
		return Ack{}
	}
	bareIP, size := ipv4Header, int(tcp[12]>>4)*4
	if len(h.source) == net.IPv6len {
		bareIP = ipv6Header
	}
	return Ack{
		Number: binary.BigEndian.Uint32(tcp[8:]), Window: binary.BigEndian.Uint16(tcp[14:]), Valid: true,
		Plain: length == bareIP+size && size <= len(tcp) && h.ecn != ecn.CE &&
			tcp[12]&tcpHighFlags == 0 && tcp[13] == tcpACK && !readOptions(tcp[tcpHeader:size]).other,
	}
}
