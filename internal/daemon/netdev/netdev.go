// Package netdev answers what the daemon and the doctor both ask about an interface.
package netdev

import (
	"net"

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
	if attrs.MasterIndex != 0 {
		// A master that has just gone is no error: the next look will find none.
		if master, err := handle.LinkByIndex(attrs.MasterIndex); err == nil && master.Type() != "vrf" {
			return master.Attrs().Name, "is a port of " + master.Type()
		}
	}
	return "", ""
}
