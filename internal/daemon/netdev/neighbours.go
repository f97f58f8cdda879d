package netdev

import (
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Devices groups the addresses of this machine, and of each of its neighbours by hardware address.
// A device with one address is left out, as are link-local addresses, which cross no router.
func Devices(handle *netlink.Handle) (map[string][]netip.Addr, error) {
	devices := map[string][]netip.Addr{}
	add := func(device string, ip net.IP) {
		if address, ok := netip.AddrFromSlice(ip); ok && address.Unmap().IsGlobalUnicast() {
			devices[device] = append(devices[device], address.Unmap())
		}
	}
	for _, family := range []int{netlink.FAMILY_V4, netlink.FAMILY_V6} {
		neighbours, err := handle.NeighList(0, family)
		if err != nil {
			return nil, err
		}
		for _, neighbour := range neighbours {
			// Where there is no discovery, as on a tunnel, every entry has the same hardware address.
			if neighbour.Family == family && len(neighbour.HardwareAddr) > 0 && neighbour.State&unix.NUD_NOARP == 0 {
				add(neighbour.HardwareAddr.String(), neighbour.IP)
			}
		}
	}
	own, err := handle.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil {
		return nil, err
	}
	for _, address := range own {
		add("router", address.IP)
	}
	for name, addresses := range devices {
		slices.SortFunc(addresses, netip.Addr.Compare)
		if len(addresses) < 2 {
			delete(devices, name)
		}
	}
	return devices, nil
}
