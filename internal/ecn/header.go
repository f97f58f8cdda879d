package ecn

import "encoding/binary"

const (
	ipv4Header     = 20
	ipv6Header     = 40
	checksumOffset = 10
	// IPv6's traffic class straddles two bytes, which leaves its ECN field four bits up.
	ipv6Shift = 4
)

// Read returns the ECN field of an IP packet, or NotECT if its fixed header is not all there.
func Read(packet []byte) Codepoint {
	switch {
	case len(packet) >= ipv4Header && packet[0]>>4 == 4:
		return Codepoint(packet[1]) & CE
	case len(packet) >= ipv6Header && packet[0]>>4 == 6:
		return Codepoint(packet[1]>>ipv6Shift) & CE
	default:
		return NotECT
	}
}

// SetCE marks an ECN-capable packet in place and reports whether it now carries CE.
// Any other packet is left as it is.
func SetCE(packet []byte) bool {
	switch field := Read(packet); {
	case field == NotECT:
		return false
	case field == CE:
	case packet[0]>>4 == 6:
		packet[1] |= byte(CE) << ipv6Shift
	default:
		before := binary.BigEndian.Uint16(packet)
		packet[1] |= byte(CE)
		checksum := packet[checksumOffset:]
		binary.BigEndian.PutUint16(checksum,
			updateChecksum(binary.BigEndian.Uint16(checksum), before, binary.BigEndian.Uint16(packet)))
	}
	return true
}

// updateChecksum follows one word's change, by equation 3 of RFC 1624.
func updateChecksum(checksum, before, after uint16) uint16 {
	sum := uint32(^checksum) + uint32(^before) + uint32(after)
	sum = sum&0xffff + sum>>16
	return ^uint16(sum + sum>>16)
}
