package probe

import (
	"fmt"
	"net/netip"

	"github.com/mdlayher/socket"
	"golang.org/x/sys/unix"
)

// openSocket makes a socket whose packets leave by the device, whatever the default route is.
func openSocket(device string, ipv6 bool, kind, protocol int) (*socket.Conn, error) {
	family := unix.AF_INET
	if ipv6 {
		family = unix.AF_INET6
	}
	conn, err := socket.Socket(family, kind, protocol, "probe", nil)
	if err != nil {
		return nil, err
	}
	if err := conn.SetsockoptString(unix.SOL_SOCKET, unix.SO_BINDTODEVICE, device); err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("bind a socket to %s, which before Linux 5.7 takes CAP_NET_RAW: %w", device, err)
	}
	return conn, nil
}

func sockaddr(address netip.Addr, port int) unix.Sockaddr {
	if address.Is6() {
		return &unix.SockaddrInet6{Addr: address.As16(), Port: port}
	}
	return &unix.SockaddrInet4{Addr: address.As4(), Port: port}
}

func addressOf(from unix.Sockaddr) netip.Addr {
	switch from := from.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrFrom4(from.Addr)
	case *unix.SockaddrInet6:
		return netip.AddrFrom16(from.Addr)
	}
	return netip.Addr{}
}
