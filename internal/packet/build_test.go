package packet

import (
	"encoding/binary"
	"net"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"pgregory.net/rapid"
)

// A sample describes a packet for gopacket to build.
type sample struct {
	source, destination netip.Addr
	protocol            layers.IPProtocol
	from, to            uint16
	class               uint8
	ipOptions           int // words of IPv4 options, or IPv6 extension headers
	tcpOptions          int // words
	fragment            int // offset in units of 8 bytes; -1 for a first fragment
	payload             int
}

var (
	lan4, remote4 = netip.MustParseAddr("198.18.0.2"), netip.MustParseAddr("198.19.0.2")
	lan6, remote6 = netip.MustParseAddr("2001:db8:1::2"), netip.MustParseAddr("2001:db8:2::2")
)

func tcp4(payload int) sample {
	return sample{source: lan4, destination: remote4, protocol: layers.IPProtocolTCP, from: 4000, to: 443, tcpOptions: 3, payload: payload}
}

func udp4(payload int) sample {
	return sample{source: lan4, destination: remote4, protocol: layers.IPProtocolUDP, from: 4000, to: 443, payload: payload}
}

func (s sample) overIPv6() sample {
	s.source, s.destination = lan6, remote6
	return s
}

func (s sample) build() []byte {
	var stack []gopacket.SerializableLayer
	if s.source.Is4() {
		stack = append(stack, s.ipv4())
	} else {
		stack = s.ipv6()
	}
	switch {
	case s.fragment > 0:
	case s.protocol == layers.IPProtocolTCP:
		tcp := &layers.TCP{SrcPort: layers.TCPPort(s.from), DstPort: layers.TCPPort(s.to)}
		for range 4 * s.tcpOptions {
			tcp.Options = append(tcp.Options, layers.TCPOption{OptionType: layers.TCPOptionKindNop})
		}
		stack = append(stack, tcp)
	case s.protocol == layers.IPProtocolUDP:
		stack = append(stack, &layers.UDP{SrcPort: layers.UDPPort(s.from), DstPort: layers.UDPPort(s.to)})
	default: // ESP's SPI and sequence number, or as much of ICMP
		stack = append(stack, gopacket.Payload(binary.BigEndian.AppendUint64(nil, uint64(s.from)<<48|uint64(s.to)<<32)))
	}
	buffer := gopacket.NewSerializeBuffer()
	stack = append(stack, gopacket.Payload(make([]byte, s.payload)))
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, stack...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

func (s sample) ipv4() *layers.IPv4 {
	ip := &layers.IPv4{
		Version: 4, TOS: s.class, TTL: 64, Protocol: s.protocol, FragOffset: uint16(max(0, s.fragment)),
		SrcIP: net.IP(s.source.AsSlice()), DstIP: net.IP(s.destination.AsSlice()),
	}
	if s.fragment < 0 {
		ip.Flags = layers.IPv4MoreFragments
	}
	for range 4 * s.ipOptions {
		ip.Options = append(ip.Options, layers.IPv4Option{OptionType: 1, OptionLength: 1})
	}
	return ip
}

func (s sample) ipv6() []gopacket.SerializableLayer {
	next, extensions := s.protocol, []byte(nil)
	if s.fragment != 0 {
		field := uint16(max(1, s.fragment<<3))
		extensions = []byte{byte(next), 0, byte(field >> 8), byte(field), 0, 0, 0, 1}
		next = layers.IPProtocolIPv6Fragment
	}
	for range s.ipOptions {
		const padN = 1
		extensions = append([]byte{byte(next), 0, padN, 4, 0, 0, 0, 0}, extensions...)
		next = layers.IPProtocolIPv6Destination
	}
	return []gopacket.SerializableLayer{
		&layers.IPv6{
			Version: 6, TrafficClass: s.class, HopLimit: 64, NextHeader: next,
			SrcIP: net.IP(s.source.AsSlice()), DstIP: net.IP(s.destination.AsSlice()),
		},
		gopacket.Payload(extensions),
	}
}

func drawSample(t *rapid.T) sample {
	size := rapid.SampledFrom([]int{4, 16}).Draw(t, "address size")
	address := rapid.Map(rapid.SliceOfN(rapid.Byte(), size, size), func(b []byte) netip.Addr {
		addr, _ := netip.AddrFromSlice(b)
		return addr
	})
	return sample{
		source:      address.Draw(t, "source"),
		destination: address.Draw(t, "destination"),
		protocol:    rapid.SampledFrom([]layers.IPProtocol{layers.IPProtocolTCP, layers.IPProtocolUDP}).Draw(t, "protocol"),
		from:        rapid.Uint16().Draw(t, "from"),
		to:          rapid.Uint16().Draw(t, "to"),
		class:       rapid.Uint8().Draw(t, "class"),
		ipOptions:   rapid.IntRange(0, 8).Draw(t, "IP options"),
		tcpOptions:  rapid.IntRange(0, 10).Draw(t, "TCP options"),
		payload:     rapid.IntRange(0, 1300).Draw(t, "payload"),
	}
}
