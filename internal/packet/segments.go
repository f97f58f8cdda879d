package packet

const (
	// smallestPathMTU is QUIC's least datagram over IPv4, a little below IPv6's minimum.
	smallestPathMTU = 1228
	// A shorter lone packet says nothing of the flow's segments: for TCP it is a small write.
	smallestTCPSegment = 500
	smallestUDPSegment = 100

	memorySlots = 1024
)

// sizeMemory holds the payload size of each flow's last sizeable lone packet.
type sizeMemory [memorySlots]struct{ tag, size uint16 }

func (m *sizeMemory) note(h *headers, flow uint64, payload int) {
	if payload >= smallestTCPSegment || h.protocol == protoUDP && payload >= smallestUDPSegment {
		slot := &m[flow%memorySlots]
		slot.tag, slot.size = uint16(flow>>48), uint16(payload)
	}
}

func (m *sizeMemory) recall(flow uint64) int {
	if slot := m[flow%memorySlots]; slot.tag == uint16(flow>>48) {
		return int(slot.size)
	}
	return 0
}

// segmentSize estimates the payload of each segment of a GSO packet, which the
// queue does not reveal. A busy sender fills every segment, so the size is
// taken to be the likeliest one that divides the payload.
func (p *Parser) segmentSize(h *headers, flow uint64, payload int) int {
	largest := max(1, p.config.MTU-h.length)
	for _, size := range [...]int{largest, ethernetMTU - h.length, p.sizes.recall(flow)} {
		if size > 0 && size <= largest && size < payload && payload%size == 0 {
			return size
		}
	}
	fewest := max(2, (payload+largest-1)/largest)
	// A tunnel or a clamped MSS on the path makes segments a little smaller.
	smallest := max(1, smallestPathMTU-h.length, largest*3/4)
	for count := fewest; count <= payload/smallest; count++ {
		if payload%count == 0 {
			return payload / count
		}
	}
	if payload <= largest {
		return (payload + 1) / 2
	}
	return largest
}
