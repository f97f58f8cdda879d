package actuator

import (
	"errors"
	"net/netip"
	"time"

	"aqmd/internal/ratemeter"
)

// The reasons why the program cannot run.
var (
	ErrNotBuilt    = errors.New("this build has no in-kernel path, which runs on amd64, arm64, armv7 and riscv64")
	ErrNoPrivilege = errors.New("no permission to load a BPF program, which needs root of the host, or CAP_BPF beside CAP_NET_ADMIN " +
		"(under systemd, copy share/aqmd/bpf.conf to /etc/systemd/system/aqmd.service.d/)")
	ErrNoSupport = errors.New("this kernel cannot run the in-kernel path, which needs Linux 6.6 with BPF and tcx")
)

// BatchSize is the most samples that one Receive returns.
const BatchSize = 256

// Settings describe one direction of an interface.
type Settings struct {
	Ingress    bool // packets arrive by the interface
	ToHost     bool // and their destination is the LAN host
	LinkHeader int  // bytes before the IP header, or before a VLAN tag's or PPPoE's contents
	Framing    ratemeter.Framing
	Exempt     []netip.Prefix // far ends whose packets are only counted; at most 256
}

// A Sample is one packet, and stands for some of the traffic around it.
type Sample struct {
	// Headers begin with IP's, and hold the LAN host's own address and port once NAT has told them.
	// They are valid until the next Receive.
	Headers    []byte
	At         time.Time
	Length     int  // from the IP header on
	Segments   int  // more than 1 for a GSO packet
	Bytes      int  // on the wire, all segments together
	Weight     int  // the bytes that it stands for, its own included
	Overflowed bool // the program has dropped it of its own accord; see Expose

	flow, group uint32
	slot        int
	tcp         bool
	repeated    bool // its flow has been sampled before
}

// A Queue is the link's modelled one.
type Queue struct {
	Rate    float64       // bits a second
	Brim    time.Duration // the backlog at which it overflows
	EmptyAt time.Time
}

// A Count is some packets, a GSO packet counted once for each segment, and their bytes on the wire.
type Count struct{ Packets, Bytes uint64 }

// Add adds other's counts.
func (c *Count) Add(other Count) {
	c.Packets += other.Packets
	c.Bytes += other.Bytes
}

// Counts are exact, and run from Open. A packet is in one of the first five.
type Counts struct {
	Accepted, Marked, Dropped, Exempt, Multicast Count

	Capable uint64 // packets that were ECN-capable
	Unseen  uint64 // packets whose samples found the ring full
}
