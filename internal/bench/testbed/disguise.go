package testbed

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"

	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// MaxTunnels is the highest number of a tunnel.
const MaxTunnels = 64

// TunnelBytes is what a tunnel over IPv4 adds to each packet: IP, UDP, VXLAN and Ethernet.
const TunnelBytes = 50

// tunnelEnds gives the addresses inside a flow's tunnel, which it digs if there is none yet.
func (tb *Testbed) tunnelEnds(spec TCP) (client, server netip.Addr, err error) {
	if spec.Tunnel < 1 || spec.Tunnel > MaxTunnels {
		return client, server, fmt.Errorf("no tunnel %d: the testbed has room for 1 to %d", spec.Tunnel, MaxTunnels)
	}
	subnet := byte(tunnelSubnet + spec.Tunnel)
	client, server = address(spec.IPv6, subnet, gateway), address(spec.IPv6, subnet, firstHost)
	dig, _ := tb.tunnels.LoadOrStore(spec.Tunnel, sync.OnceValue(func() error {
		near, far, err := tb.topology.ends(spec.Route, serverSubnet)
		if err != nil {
			return err
		}
		seen := near
		if tb.topology.NAT {
			seen = RouterWANAddr(spec.IPv6)
		}
		return errors.Join(addTunnelEnd(tb.Client, spec.Tunnel, near, far, client), addTunnelEnd(tb.Server, spec.Tunnel, far, seen, server))
	}))
	return client, server, dig.(func() error)()
}

// addTunnelEnd sends from the port that it listens on, so that both directions are one flow to NAT.
func addTunnelEnd(ns *Namespace, number int, local, remote, inner netip.Addr) error {
	port := 4000 + number
	tunnel := &netlink.Vxlan{
		LinkAttrs: netlink.NewLinkAttrs(), VxlanId: number, SrcAddr: local.AsSlice(), Group: remote.AsSlice(),
		Port: port, PortLow: port, PortHigh: port + 1,
	}
	tunnel.Name, tunnel.Flags, tunnel.GSOMaxSegs = fmt.Sprint("tunnel", number), net.FlagUp, 1
	if tunnel.MTU = FrameBytes - ethernetBytes - TunnelBytes; local.Is6() {
		tunnel.MTU -= 20
	}
	if err := ns.Netlink.LinkAdd(tunnel); err != nil {
		return fmt.Errorf("add a tunnel (kernel module vxlan) to the %s: %w", ns.Name, err)
	}
	// A wire carries finished checksums. Over veth the inner one would be left open, and NAT then spoils the outer.
	if err := ns.Do(func() error { return disableOffloads(tunnel.Name, unix.ETHTOOL_STXCSUM) }); err != nil {
		return fmt.Errorf("turn the tunnel's checksum offload off: %w", err)
	}
	return ns.Netlink.AddrAdd(tunnel, &netlink.Addr{IPNet: inSubnet(inner), Flags: unix.IFA_F_NODAD})
}

// ScrambleClock makes nonsense of one end's TCP timestamps, and of their echoes, in all flows with the
// route's server. The bits of mask are flipped on the way, and flipped back before the other end sees them.
func (tb *Testbed) ScrambleClock(route Route, ofServer bool, mask uint32) error {
	_, server, err := tb.topology.ends(route, serverSubnet)
	if err != nil {
		return err
	}
	// After the handshake, Linux begins its options with two no-ops and the timestamps.
	const options, value, echo = 20, 24, 28
	flip := func(fromServer bool) []expr.Any {
		field := uint32(echo)
		if fromServer == ofServer {
			field = value
		}
		return slices.Concat(matchAddress(server, fromServer), matchMeta(expr.MetaKeyL4PROTO, []byte{unix.IPPROTO_TCP}), []expr.Any{
			&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: options, Len: 4},
			&expr.Cmp{Register: 1, Data: []byte{1, 1, 8, 10}},
			&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: field, Len: 4},
			&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 4, Mask: []byte{0xff, 0xff, 0xff, 0xff}, Xor: binary.BigEndian.AppendUint32(nil, mask)},
			&expr.Payload{OperationType: expr.PayloadWrite, SourceRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: field, Len: 4},
		})
	}
	return errors.Join(addChain(tb.Client, leaving, flip(false)), addChain(tb.Server, arriving, flip(false)),
		addChain(tb.Server, leaving, flip(true)), addChain(tb.Client, arriving, flip(true)))
}
