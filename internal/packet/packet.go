// Package packet turns an IP packet's headers into what a link needs: its size
// on the wire, its ECN field, its flow and host, and what rules look at.
package packet

import (
	"hash/maphash"

	"aqmd/internal/ecn"
	"aqmd/internal/ratemeter"
)

// ethernetMTU is assumed where the interface's is unknown.
const ethernetMTU = 1500

// A Key makes the hashes unpredictable, so that nobody can choose flows that collide.
type Key struct{ seed maphash.Seed }

// NewKey returns a random key.
func NewKey() Key { return Key{maphash.MakeSeed()} }

// Config describes the link that the packets cross.
type Config struct {
	Key     Key
	ToHost  bool // the LAN host is the destination, not the source
	MTU     int
	Framing ratemeter.Framing
	Acks    bool // fill in Info.Ack
}

// Info describes one packet.
type Info struct {
	Flow, Host uint64 // hashes
	Bytes      int    // on the wire, all segments together
	Segments   int
	ECN        ecn.Codepoint
	CWR        bool // TCP's flag by which a sender answers a mark
	Traits     Traits
	Ack        Ack
	// Malformed packets still have a size, and as much of a flow as could be read.
	Malformed bool
}

// A Parser reads the packets of one queue. It is not safe for concurrent use.
type Parser struct {
	config  Config
	sizes   sizeMemory
	devices *Devices
}

// NewParser returns a parser for one link. Parsers that share a Key agree on hashes.
func NewParser(config Config) *Parser {
	if config.MTU <= 0 {
		config.MTU = ethernetMTU
	}
	return &Parser{config: config}
}

// SetDevices makes all the addresses of a device one host. They must have the parser's Key.
func (p *Parser) SetDevices(devices *Devices) { p.devices = devices }

// Parse describes a packet of the given length from its first bytes, which may be
// anything. The length comes from the kernel, since BIG TCP leaves the header's
// own at zero. A gso packet will be cut into segments before it reaches the wire.
func (p *Parser) Parse(start []byte, length int, gso bool, info *Info) {
	var h headers
	info.Malformed = !h.read(start, length)
	info.ECN, info.CWR = h.ecn, h.cwr
	info.Flow, info.Host = p.identify(&h)
	h.describe(&info.Traits, p.config.ToHost)
	info.Ack = Ack{}
	if p.config.Acks && !info.Malformed {
		info.Ack = h.ack(length)
	}

	switch {
	case gso && length > h.length:
		payload := length - h.length
		p.split(info, h.length, payload, p.segmentSize(&h, info.Flow, payload))
	case length > p.config.MTU && h.fragmentHeader > 0:
		// Connection tracking reassembled it, and it leaves in fragments again.
		size := max(fragmentUnit, (p.config.MTU-h.fragmentHeader)&^(fragmentUnit-1))
		p.split(info, h.fragmentHeader, length-h.networkLength, size)
	default:
		info.Segments, info.Bytes = 1, p.config.Framing.WireSize(length)
		p.sizes.note(&h, info.Flow, length-h.length)
	}
}

func (p *Parser) identify(h *headers) (flow, host uint64) {
	lan, remote := h.ends(p.config.ToHost)
	seed := p.config.Key.seed
	host = maphash.Bytes(seed, lan)
	flow = mix(host, maphash.Bytes(seed, remote), uint64(h.protocol)<<32|uint64(h.ports))
	if p.devices != nil {
		if device := p.devices.find(host).host; device != 0 {
			return flow ^ device, device // a flow never changes its host, so it starts anew
		}
	}
	return flow, host
}

// mix joins two keyed hashes and the ports. Every step is one to one, so the
// flows between two addresses never collide, and the finish is SplitMix64's.
func mix(lan, remote, ports uint64) uint64 {
	x := (lan^ports)*0x9e3779b97f4a7c15 + remote
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// split counts a payload sent in pieces of the given size, each with its own
// headers and framing.
func (p *Parser) split(info *Info, header, payload, size int) {
	full := max(0, payload-1) / size
	framing := p.config.Framing
	info.Segments = full + 1
	info.Bytes = full*framing.WireSize(header+size) + framing.WireSize(header+payload-full*size)
}
