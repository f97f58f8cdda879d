package packet

import (
	"encoding/binary"

	"aqmd/internal/ecn"
)

// HeaderBytes is how much of a packet Parse wants: enough for IPv4 with every
// option, or IPv6 with 64 bytes of extension headers, and then TCP's fixed part.
const HeaderBytes = 128

const (
	ipv4Header      = 20
	ipv6Header      = 40
	extensionHeader = 8 // the least, and the whole of a fragment header
	tcpHeader       = 20
	tcpCWR          = 0x80
	udpHeader       = 8
	portBytes       = 4
	fragmentUnit    = 8
	fragmentBits    = 0x3fff // IPv4: more fragments, and the offset
)

// IP protocol numbers.
const (
	protoHopByHop    = 0
	protoTCP         = 6
	protoUDP         = 17
	protoDCCP        = 33
	protoRouting     = 43
	protoFragment    = 44
	protoESP         = 50
	protoAH          = 51
	protoDestination = 60
	protoSCTP        = 132
	protoUDPLite     = 136
)

// headers holds the fields that matter. What could not be read stays zero.
type headers struct {
	source, destination []byte
	transport           []byte // from the ports on; nil if they were not read
	ports               uint32 // both ports, or ESP's SPI
	protocol            uint8
	ecn                 ecn.Codepoint
	dscp                uint8
	cwr                 bool

	networkLength  int // the IP header
	length         int // all the headers that each GSO segment repeats
	fragmentHeader int // the headers that each fragment would repeat
}

func (h *headers) ends(toHost bool) (lan, remote []byte) {
	if toHost {
		return h.destination, h.source
	}
	return h.source, h.destination
}

// read reports whether the headers are sound. Those beyond the copied bytes are taken to be.
func (h *headers) read(start []byte, length int) bool {
	switch {
	case len(start) >= ipv4Header && start[0]>>4 == 4:
		return h.readIPv4(start, length)
	case len(start) >= ipv6Header && start[0]>>4 == 6:
		return h.readIPv6(start, length)
	default:
		return false
	}
}

func (h *headers) readIPv4(start []byte, length int) bool {
	h.source, h.destination, h.protocol = start[12:16], start[16:20], start[9]
	size := int(start[0]&0xf) * 4
	if size < ipv4Header || size > length {
		return false
	}
	h.ecn, h.dscp = ecn.Read(start), start[1]>>2
	h.networkLength, h.length, h.fragmentHeader = size, size, size
	// Only a first fragment has ports. Ignoring them keeps it in one flow with the rest.
	if binary.BigEndian.Uint16(start[6:])&fragmentBits != 0 {
		return true
	}
	return h.readTransport(start, length)
}

func (h *headers) readIPv6(start []byte, length int) bool {
	h.source, h.destination, h.protocol = start[8:24], start[24:40], start[6]
	h.ecn, h.dscp = ecn.Read(start), start[0]&0xf<<2|start[1]>>6
	h.networkLength, h.length, h.fragmentHeader = ipv6Header, ipv6Header, ipv6Header+extensionHeader
	for isExtension(h.protocol) {
		if h.length+extensionHeader > len(start) {
			return h.length+extensionHeader <= length
		}
		next, units := start[h.length], int(start[h.length+1])
		switch h.protocol {
		case protoFragment:
			h.protocol = next
			return true
		case protoAH:
			h.length += (units + 2) * 4
		default:
			h.length += (units + 1) * extensionHeader
		}
		h.protocol = next
	}
	return h.readTransport(start, length)
}

func isExtension(protocol uint8) bool {
	switch protocol {
	case protoHopByHop, protoRouting, protoFragment, protoAH, protoDestination:
		return true
	default:
		return false
	}
}

func (h *headers) readTransport(start []byte, length int) bool {
	transport := start[min(h.length, len(start)):]
	switch h.protocol {
	case protoTCP:
		size := tcpHeader
		if len(transport) >= tcpHeader {
			size, h.cwr = int(transport[12]>>4)*4, transport[13]&tcpCWR != 0
		}
		if size < tcpHeader {
			return false
		}
		h.length += size
	case protoUDP, protoUDPLite, protoESP, protoDCCP, protoSCTP:
		h.length += udpHeader // none of them is shorter
	default:
		return h.length <= length
	}
	if len(transport) >= portBytes {
		h.transport, h.ports = transport, binary.BigEndian.Uint32(transport)
	}
	return h.length <= length
}
