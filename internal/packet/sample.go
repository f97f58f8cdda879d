package packet

import (
	"encoding/binary"
	"net/netip"
)

const (
	tcpSYN = 0x02
	tcpRST = 0x04
)

// A Sample is what measuring a line's delay needs to know of a packet.
type Sample struct {
	Peer   netip.Addr // the end that lies beyond the line
	Length int

	// The rest is set only for TCP.
	TCP     bool
	Ports   uint32 // the same in both directions
	SYN     bool
	Sends   bool   // it has data or SYN,
	End     uint32 // and this number acknowledges it
	Acks    bool
	Reached uint32 // the highest number acknowledged, by SACK too
	Stamped bool
	Stamp   uint32 // its sender's clock
}

// Read describes a packet of the given length from its first bytes, and reports whether
// its headers are sound. An inbound packet comes from the peer.
func (s *Sample) Read(start []byte, length int, inbound bool) bool {
	var h headers
	if !h.read(start, length) {
		return false
	}
	_, peer := h.ends(inbound)
	*s = Sample{Length: length}
	s.Peer, _ = netip.AddrFromSlice(peer)
	tcp := h.transport
	if h.protocol != protoTCP || len(tcp) < tcpHeader || tcp[13]&tcpRST != 0 {
		return true
	}
	if s.TCP, s.Ports = true, h.ports; inbound {
		s.Ports = h.ports<<16 | h.ports>>16
	}
	s.SYN, s.Acks = tcp[13]&tcpSYN != 0, tcp[13]&tcpACK != 0
	s.Sends, s.End = s.SYN || length > h.length, binary.BigEndian.Uint32(tcp[4:])+uint32(length-h.length)
	if s.SYN {
		s.End++
	}
	options := readOptions(tcp[tcpHeader:min(len(tcp), int(tcp[12]>>4)*4)])
	s.Stamped, s.Stamp, s.Reached = options.stamped, options.stamp, binary.BigEndian.Uint32(tcp[8:])
	for blocks := options.blocks; len(blocks) > 0; blocks = blocks[sackBlockBytes:] {
		if edge := binary.BigEndian.Uint32(blocks[4:]); int32(edge-s.Reached) > 0 {
			s.Reached = edge
		}
	}
	return true
}
