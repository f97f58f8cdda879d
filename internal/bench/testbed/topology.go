package testbed

import (
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// The router's interfaces.
const (
	LAN = "lan"
	WAN = "wan"
)

// The other namespaces' interfaces.
const (
	HostInterface = "eth0" // of the client and of the server
	ModemInside   = "inside"
	ModemOutside  = "outside"
)

// Limits of a Topology.
const (
	MaxHosts = 200
	MaxRTTs  = 64
	MaxRTT   = 5 * time.Second
	MinRate  = 10e3
	MaxRate  = 100e9
)

// FrameBytes is a full packet as the bottleneck counts it: 1500 of IP and 14 of Ethernet.
const FrameBytes = 1500 + ethernetBytes

const ethernetBytes = 14

// A Topology describes a testbed. The zero value has no bottleneck and no delay.
type Topology struct {
	// Up and Down are the modem's two bottlenecks.
	Up, Down Bottleneck
	// RTT is the round-trip time of the idle path.
	RTT time.Duration
	// OtherRTTs are further round-trip times, which a Route may ask for.
	OtherRTTs []time.Duration
	// UpDelay is the part of every round-trip time that lies on the way up. The rest lies on the way down.
	UpDelay time.Duration
	// Hosts is the number of LAN addresses, all in the client's namespace. 0 means 1.
	Hosts int
	// NAT makes the router masquerade, for IPv4 and IPv6.
	NAT bool
	// NoOffloads turns segmentation offloads off, so that no packet exceeds the MTU.
	NoOffloads bool
	// NoTimestamps makes the client's TCP do without timestamps, as Windows does.
	NoTimestamps bool
	// Netem delays what the router sends to the LAN, in place of the delay line. That is
	// much cheaper to emulate, but allows one round-trip time and no pause.
	Netem bool
}

// A Bottleneck is a tail-drop FIFO. It counts a packet's IP length plus 14 bytes,
// as aqmd's raw framing does on Ethernet.
type Bottleneck struct {
	// Rate is in bits a second. 0 means no bottleneck.
	Rate float64
	// Buffer is the time that a full queue takes to drain.
	Buffer time.Duration
}

// Bloated is a modem of the given rate in both directions, with a 500 ms buffer.
func Bloated(rate float64, rtt time.Duration) Topology {
	bottleneck := Bottleneck{Rate: rate, Buffer: 500 * time.Millisecond}
	return Topology{Up: bottleneck, Down: bottleneck, RTT: rtt}
}

// Validate reports what is wrong with the topology.
func (t Topology) Validate() error {
	if t.Hosts < 0 || t.Hosts > MaxHosts {
		return fmt.Errorf("%d LAN hosts: the testbed has room for %d", t.Hosts, MaxHosts)
	}
	rtts := t.rtts()
	if len(rtts) > MaxRTTs {
		return fmt.Errorf("%d different round-trip times: the testbed has room for %d", len(rtts), MaxRTTs)
	}
	if t.UpDelay < 0 || t.UpDelay > 0 && (t.Netem || t.UpDelay >= slices.Min(rtts)) {
		return fmt.Errorf("%v on the way up: must be from 0 to less than every round-trip time, and 0 with netem", t.UpDelay)
	}
	if t.Netem && len(rtts) > 1 {
		return fmt.Errorf("round-trip times of %v: netem gives only one", rtts)
	}
	for _, rtt := range rtts {
		if rtt < 0 || rtt > MaxRTT {
			return fmt.Errorf("round-trip time %v: must be from 0 to %v", rtt, MaxRTT)
		}
	}
	if err := t.Up.validate(); err != nil {
		return err
	}
	return t.Down.validate()
}

func (b Bottleneck) validate() error {
	switch {
	case b.Rate == 0:
		return nil
	case !(b.Rate >= MinRate && b.Rate <= MaxRate):
		return fmt.Errorf("bottleneck of %g bit/s: must be from 10 kbit/s to 100 Gbit/s", b.Rate)
	case b.Buffer <= 0:
		return fmt.Errorf("bottleneck buffer of %v: must be above zero", b.Buffer)
	}
	return nil
}

// rtts lists the distinct round-trip times. The nth is that of the server's nth address.
func (t Topology) rtts() []time.Duration {
	others := slices.Compact(slices.Sorted(slices.Values(t.OtherRTTs)))
	others = slices.DeleteFunc(others, func(rtt time.Duration) bool { return rtt == t.RTT })
	return append([]time.Duration{t.RTT}, others...)
}

// A Route picks the two ends of some traffic. The zero value is the first LAN
// host to the server, over IPv4, with the topology's RTT.
type Route struct {
	Host int
	IPv6 bool
	// RTT, unless 0, is one of the topology's OtherRTTs.
	RTT time.Duration
}

// ends gives the route's addresses, with the server's in the given subnet.
func (t Topology) ends(r Route, subnet byte) (client, server netip.Addr, err error) {
	if hosts := max(t.Hosts, 1); r.Host < 0 || r.Host >= hosts {
		return client, server, fmt.Errorf("no LAN host %d: the testbed has hosts 0 to %d", r.Host, hosts-1)
	}
	class := 0
	if r.RTT != 0 {
		if class = slices.Index(t.rtts(), r.RTT); class < 0 {
			return client, server, fmt.Errorf("the testbed has no path of %v, only %v", r.RTT, t.rtts())
		}
	}
	return ClientAddr(r.Host, r.IPv6), address(r.IPv6, subnet, firstHost+class), nil
}

// Subnet n is 198.18.n.0/24 and 2001:db8:n::/64, from the ranges kept for tests.
const (
	lanSubnet    = 1
	wanSubnet    = 2
	serverSubnet = 3
	ecnSubnet    = 4 // the server again; the client's route to it asks for ECN
	tunnelSubnet = 4 // plus the tunnel's number

	gateway   = 1
	firstHost = 10
)

func address(ipv6 bool, subnet byte, host int) netip.Addr {
	if ipv6 {
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 5: subnet, 15: byte(host)})
	}
	return netip.AddrFrom4([4]byte{198, 18, subnet, byte(host)})
}

// ClientAddr is the address of a LAN host, counted from 0.
func ClientAddr(host int, ipv6 bool) netip.Addr { return address(ipv6, lanSubnet, firstHost+host) }

// RouterLANAddr is the router's address on lan.
func RouterLANAddr(ipv6 bool) netip.Addr { return address(ipv6, lanSubnet, gateway) }

// RouterWANAddr is the router's address on wan.
func RouterWANAddr(ipv6 bool) netip.Addr { return address(ipv6, wanSubnet, firstHost) }

// ModemAddr is the router's next hop.
func ModemAddr(ipv6 bool) netip.Addr { return address(ipv6, wanSubnet, gateway) }

// ServerAddr is the server's address. TCP from the client to it does not use ECN.
func ServerAddr(ipv6 bool) netip.Addr { return address(ipv6, serverSubnet, firstHost) }

// ServerECNAddr is another address of the server. TCP from the client to it uses ECN.
func ServerECNAddr(ipv6 bool) netip.Addr { return address(ipv6, ecnSubnet, firstHost) }
