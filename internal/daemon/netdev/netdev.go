// Package netdev answers what the daemon and the doctor both ask about an interface.
package netdev

import (
	"net"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Running reports whether an interface is up and has a carrier.
func Running(device netlink.Link) bool {
	attrs := device.Attrs()
	return attrs.Flags&net.FlagUp != 0 && attrs.RawFlags&unix.IFF_LOWER_UP != 0
}

// Substitute returns the name that firewall rules see in place of name, by
// which device was found, and the words that join the two in a sentence. Both
// are empty if rules see name itself.
func Substitute(handle *netlink.Handle, device netlink.Link, name string) (seen, because string) {
	attrs := device.Attrs()
	if attrs.Name != name {
		return attrs.Name, "is only an alternative name of"
	}
	if master := masterOf(handle, device); master != nil && master.Type() != "vrf" {
		return master.Attrs().Name, "is a port of " + master.Type()
	}
	return "", ""
}

// InVRF reports whether the interface is a port of a VRF.
func InVRF(handle *netlink.Handle, device netlink.Link) bool {
	master := masterOf(handle, device)
	return master != nil && master.Type() == "vrf"
}

// masterOf is nil too for a master that has just gone: the next look will find none.
func masterOf(handle *netlink.Handle, device netlink.Link) netlink.Link {
	if index := device.Attrs().MasterIndex; index != 0 {
		if master, err := handle.LinkByIndex(index); err == nil {
			return master
		}
	}
	return nil
}

var tunnelKinds = []string{
	"wireguard", "tuntap", "tun", "ovpn", "ovpn-dco", "ip6tnl", "ipip", "sit", "gre", "ip6gre", "gretap", "ip6gretap", "vti", "vti6", "xfrm", "vxlan", "geneve",
}

// IsTunnel reports whether what the interface sends leaves this machine inside other packets.
func IsTunnel(device netlink.Link) bool {
	tap, isTunTap := device.(*netlink.Tuntap)
	leadsToGuest := isTunTap && tap.Mode == netlink.TUNTAP_MODE_TAP && device.Attrs().MasterIndex != 0
	return slices.Contains(tunnelKinds, device.Type()) && !leadsToGuest
}

// Tunnels names the tunnels that are running. Without the list of interfaces there are none.
func Tunnels(handle *netlink.Handle) (names []string) {
	devices, _ := handle.LinkList()
	for _, device := range devices {
		if IsTunnel(device) && Running(device) {
			names = append(names, device.Attrs().Name)
		}
	}
	return names
}
