package testbed

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

// UDPHeaderBytes is what the bottleneck counts of a UDP packet besides its payload.
func (r Route) UDPHeaderBytes() int {
	if r.IPv6 {
		return ethernetBytes + 40 + 8
	}
	return ethernetBytes + 20 + 8
}

// udpEnds are the two sockets of a UDP load, and the receiver's address as the sender sees it.
type udpEnds struct {
	sender, receiver *net.UDPConn
	to               netip.AddrPort
}

// spawnUDP runs load between two new sockets, which send with the given traffic class.
func (tb *Testbed) spawnUDP(what string, route Route, down bool, class byte, load func(context.Context, udpEnds) error) (task, error) {
	client, server, err := tb.topology.ends(route, serverSubnet)
	if err != nil {
		return task{}, err
	}
	near, err := listenUDP(tb.Client, client, class)
	if err != nil {
		return task{}, err
	}
	far, err := listenUDP(tb.Server, server, class)
	if err != nil {
		_ = near.Close()
		return task{}, err
	}
	return tb.spawn(what, func(ctx context.Context) error {
		defer near.Close()
		defer far.Close()
		if !down {
			return load(ctx, udpEnds{near, far, far.LocalAddr().(*net.UDPAddr).AddrPort()})
		}
		to, err := introduce(ctx, near, far)
		if err != nil {
			return err
		}
		return load(ctx, udpEnds{far, near, to})
	}), nil
}

func listenUDP(ns *Namespace, addr netip.Addr, class byte) (conn *net.UDPConn, err error) {
	if err := ns.Do(func() error {
		conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, 0)))
		return err
	}); err != nil {
		return nil, err
	}
	if err := errors.Join(conn.SetReadBuffer(4<<20), controlConn(conn, func(fd int) error {
		return setTrafficClass(fd, addr.Is6(), class)
	})); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

func setTrafficClass(fd int, ipv6 bool, class byte) error {
	if ipv6 {
		return unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, int(class))
	}
	return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, int(class))
}

// introduce opens the way through NAT, and returns the client's address as the server sees it.
func introduce(ctx context.Context, near, far *net.UDPConn) (netip.AddrPort, error) {
	for ctx.Err() == nil {
		if _, err := near.WriteTo(nil, far.LocalAddr()); err != nil {
			return netip.AddrPort{}, err
		}
		if err := far.SetReadDeadline(time.Now().Add(100 * time.Millisecond)); err != nil {
			return netip.AddrPort{}, err
		}
		if _, from, err := far.ReadFromUDPAddrPort(make([]byte, 1)); err == nil {
			return from, nil
		}
	}
	return netip.AddrPort{}, ctx.Err()
}
