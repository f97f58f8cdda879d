package testbed

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A port is one end of a veth pair.
type port struct {
	ns      *Namespace
	name    string
	subnets []byte
	// The port has count addresses in each subnet, starting with host number first.
	first, count int
}

func (p port) mac() net.HardwareAddr {
	return net.HardwareAddr{0x02, 0, 0, 0, p.subnets[0], byte(p.first)}
}

func (p port) addresses(families []bool) (all []netip.Addr) {
	for _, ipv6 := range families {
		for _, subnet := range p.subnets {
			for i := range p.count {
				all = append(all, address(ipv6, subnet, p.first+i))
			}
		}
	}
	return all
}

// Repair puts back the links, addresses, routes and bottlenecks, after a test has
// taken an interface down or deleted it.
func (tb *Testbed) Repair() error {
	lan, wan, far := []byte{lanSubnet}, []byte{wanSubnet}, []byte{serverSubnet, ecnSubnet}
	for _, cable := range [][2]port{
		{{tb.Client, HostInterface, lan, firstHost, max(tb.topology.Hosts, 1)}, {tb.Router, LAN, lan, gateway, 1}},
		{{tb.Router, WAN, wan, firstHost, 1}, {tb.Modem, ModemInside, wan, gateway, 1}},
		{{tb.Modem, ModemOutside, far, gateway, 1}, {tb.Server, HostInterface, far, firstHost, len(tb.topology.rtts())}},
	} {
		if err := tb.connect(cable[0], cable[1]); err != nil {
			return fmt.Errorf("connect the %s to the %s: %w", cable[0].ns.Name, cable[1].ns.Name, err)
		}
	}
	for _, ipv6 := range tb.families {
		if err := tb.addRoutes(ipv6); err != nil {
			return err
		}
	}
	if tb.topology.Netem {
		if err := tb.addNetem(); err != nil {
			return fmt.Errorf("add a netem qdisc (kernel module sch_netem) to the router: %w", err)
		}
	}
	return tb.SetBottlenecks(tb.topology.Up, tb.topology.Down)
}

func (tb *Testbed) addNetem() error {
	link, err := tb.Router.Netlink.LinkByName(LAN)
	if err != nil {
		return err
	}
	root := netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT}
	delay := netlink.NetemQdiscAttrs{Latency: uint32(tb.topology.RTT.Microseconds()), Limit: delayMaxPackets}
	return tb.Router.Netlink.QdiscReplace(netlink.NewNetem(root, delay))
}

func (tb *Testbed) connect(a, b port) error {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.HardwareAddr = a.name, a.mac()
	veth := netlink.NewVeth(attrs)
	veth.PeerName, veth.PeerHardwareAddr, veth.PeerNamespace = b.name, b.mac(), netlink.NsFd(b.ns.FD())
	if err := a.ns.Netlink.LinkAdd(veth); err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("add a veth pair: %w", err)
	}
	if err := errors.Join(tb.configure(a, b), tb.configure(b, a)); err != nil {
		return err
	}
	return errors.Join(awaitCarrier(a), awaitCarrier(b))
}

func (tb *Testbed) configure(p, peer port) error {
	link, err := p.ns.Netlink.LinkByName(p.name)
	if err != nil {
		return err
	}
	if tb.topology.NoOffloads {
		if err := p.ns.Do(func() error { return disableOffloads(p.name, unix.ETHTOOL_STSO, unix.ETHTOOL_SGSO, unix.ETHTOOL_SGRO) }); err != nil {
			return fmt.Errorf("turn offloads off: %w", err)
		}
	}
	if err := p.ns.Netlink.LinkSetUp(link); err != nil {
		return err
	}
	for _, addr := range p.addresses(tb.families) {
		if err := p.ns.Netlink.AddrReplace(link, &netlink.Addr{IPNet: inSubnet(addr), Flags: unix.IFA_F_NODAD}); err != nil {
			return fmt.Errorf("add %v: %w", addr, err)
		}
	}
	// Neighbour discovery would have to cross the full queue, and can time out there.
	for _, addr := range peer.addresses(tb.families) {
		neighbour := netlink.Neigh{LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT, IP: addr.AsSlice(), HardwareAddr: peer.macOf(addr)}
		if err := p.ns.Netlink.NeighSet(&neighbour); err != nil {
			return fmt.Errorf("add neighbour %v: %w", addr, err)
		}
	}
	return nil
}

// awaitCarrier waits for the kernel to notice the peer; until then the port drops what it is given.
func awaitCarrier(p port) error {
	for range 1000 {
		link, err := p.ns.Netlink.LinkByName(p.name)
		if err != nil || link.Attrs().OperState == netlink.OperUp {
			return err
		}
		time.Sleep(5 * time.Millisecond)
	}
	return fmt.Errorf("%s did not come up", p.name)
}

func inSubnet(addr netip.Addr) *net.IPNet {
	if addr.Is6() {
		return &net.IPNet{IP: addr.AsSlice(), Mask: net.CIDRMask(64, 128)}
	}
	return &net.IPNet{IP: addr.AsSlice(), Mask: net.CIDRMask(24, 32)}
}

func (tb *Testbed) addRoutes(ipv6 bool) error {
	for _, r := range []struct {
		ns    *Namespace
		route netlink.Route
	}{
		{tb.Client, netlink.Route{Gw: RouterLANAddr(ipv6).AsSlice()}},
		// The sysctl would turn ECN on for every flow; a route does so for one destination.
		{tb.Client, netlink.Route{Gw: RouterLANAddr(ipv6).AsSlice(), Dst: inSubnet(address(ipv6, ecnSubnet, 0)), Features: unix.RTAX_FEATURE_ECN}},
		{tb.Router, netlink.Route{Gw: ModemAddr(ipv6).AsSlice()}},
		{tb.Modem, netlink.Route{Gw: RouterWANAddr(ipv6).AsSlice(), Dst: inSubnet(address(ipv6, lanSubnet, 0))}},
		{tb.Server, netlink.Route{Gw: address(ipv6, serverSubnet, gateway).AsSlice()}},
	} {
		if err := r.ns.Netlink.RouteReplace(&r.route); err != nil {
			return fmt.Errorf("add the %s's route through %v: %w", r.ns.Name, r.route.Gw, err)
		}
	}
	return nil
}

// SetBottlenecks changes the modem's rates and buffers while traffic flows. A
// direction whose rate is 0 is left as it is.
func (tb *Testbed) SetBottlenecks(up, down Bottleneck) error {
	return errors.Join(tb.Modem.SetBottleneck(ModemOutside, up), tb.Modem.SetBottleneck(ModemInside, down))
}

// SetBottleneck puts a tbf qdisc on an interface, unless the rate is 0.
func (n *Namespace) SetBottleneck(name string, b Bottleneck) error {
	if err := b.validate(); err != nil || b.Rate == 0 {
		return err
	}
	link, err := n.Netlink.LinkByName(name)
	if err != nil {
		return err
	}
	if err := n.Netlink.QdiscReplace(b.qdisc(link)); err != nil {
		return fmt.Errorf("add a tbf qdisc (kernel module sch_tbf) to the %s: %w", n.Name, err)
	}
	return nil
}

func (b Bottleneck) qdisc(link netlink.Link) *netlink.Tbf {
	const tick = 64e-9 // seconds, the unit of the kernel's packet scheduler
	bytesPerSecond := b.Rate / 8
	// The burst makes up for late timers. More would hide a queue from the probe.
	burst := max(time.Millisecond.Seconds(), 2*FrameBytes/bytesPerSecond)
	return &netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT},
		Rate:       uint64(bytesPerSecond),
		Limit:      uint32(min(max(b.Buffer.Seconds()*bytesPerSecond, 2*FrameBytes), math.MaxInt32)),
		Buffer:     uint32(burst / tick),
	}
}

// A Queue is the state of one of the modem's FIFOs.
type Queue struct {
	BacklogBytes int
	SentBytes    uint64
	Drops        uint64
}

// ModemQueue reads the upstream or downstream FIFO. It is zero without a bottleneck.
func (tb *Testbed) ModemQueue(down bool) (Queue, error) {
	name := ModemOutside
	if down {
		name = ModemInside
	}
	link, err := tb.Modem.Netlink.LinkByName(name)
	if err != nil {
		return Queue{}, err
	}
	qdiscs, err := tb.Modem.Netlink.QdiscList(link)
	if err != nil {
		return Queue{}, err
	}
	for _, qdisc := range qdiscs {
		if stats := qdisc.Attrs().Statistics; qdisc.Type() == "tbf" && stats != nil {
			return Queue{BacklogBytes: int(stats.Queue.Backlog), SentBytes: stats.Basic.Bytes, Drops: uint64(stats.Queue.Drops)}, nil
		}
	}
	return Queue{}, nil
}

// disableOffloads does what `ethtool -K name OFFLOAD off` does.
func disableOffloads(name string, commands ...uint32) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	for _, command := range commands {
		request := struct {
			name  [unix.IFNAMSIZ]byte
			value *[2]uint32
			_     [24]byte // the rest of struct ifreq's union
		}{value: &[2]uint32{command, 0}}
		copy(request.name[:], name)
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
			return errno
		}
	}
	return nil
}
