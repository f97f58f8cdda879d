package doctor

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aqmd/internal/config"
	"aqmd/internal/config/units"
	"aqmd/internal/daemon/netdev"
	"aqmd/internal/datapath"
)

func (e *exam) checkForwarding() {
	on := func(setting string) bool {
		value, _ := os.ReadFile("/proc/sys/net/" + setting) // absent where the family is
		return strings.TrimSpace(string(value)) == "1"
	}
	ipv4, ipv6 := on("ipv4/ip_forward"), on("ipv6/conf/all/forwarding")
	needed := len(e.config.Links) == 0 || slices.ContainsFunc(e.config.Links, func(l config.Link) bool { return !l.Local && !onlyInKernel(&l) })
	switch {
	case ipv4 && ipv6:
		e.pass("forwarding", "on for IPv4 and IPv6")
	case ipv4:
		e.pass("forwarding", "on for IPv4, off for IPv6")
	case ipv6:
		e.pass("forwarding", "on for IPv6, off for IPv4")
	case needed:
		e.add("forwarding", Warning, "off, and by default aqmd manages only forwarded traffic",
			"On a router, run 'sysctl -w net.ipv4.ip_forward=1'. To manage this machine's own traffic, set local = true.")
	default:
		e.pass("forwarding", "off, so no routed traffic is managed")
	}
}

func (e *exam) checkInterfaces() {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		e.unchecked("interface", err, "ip link")
		return
	}
	defer handle.Close()
	devices, err := handle.LinkList()
	if err != nil {
		e.unchecked("interface", err, "ip link")
		return
	}

	exits, _ := netdev.FindExits(handle) // without them there is only no advice
	var managed []netlink.Link
	for _, l := range e.config.Links {
		if device := e.checkInterface(handle, &l, devices); device != nil {
			managed = append(managed, device)
			if seen, _ := netdev.Substitute(handle, device, l.Interface); seen == "" && netdev.Running(device) {
				e.checkRoutes(&l, exits)
			}
		}
	}
	if len(e.config.Links) == 0 {
		e.suggestInterface(exits)
		managed = devices
	}
	e.checkSegmentation()
	e.checkShapers(handle, managed)
}

func (e *exam) suggestInterface(exits netdev.Exits) {
	name := "NAME"
	if len(exits) > 0 {
		name = exits[0].Name
	}
	e.add("interface", Note, "no link is configured, so no interface was checked",
		"Check the one that faces the modem with 'aqmd doctor --interface "+name+"'.")
}

// checkRoutes compares a running interface with those that lead out.
func (e *exam) checkRoutes(l *config.Link, exits netdev.Exits) {
	configured := e.config.Interfaces()
	tunnel := slices.IndexFunc(exits, func(exit netdev.Exit) bool { return exit.Tunnel && !slices.Contains(configured, exit.Name) })
	switch meant := exits.Instead(l.Interface, configured); {
	case meant != "" && !l.FacesStated:
		e.add("route", Warning, fmt.Sprintf("the default route is on %s, not %s", meant, l.Interface),
			fmt.Sprintf(`Set interface = %q. If %s is meant, say what it leads to: faces = "lan" or "wan".`, meant, l.Interface))
	case tunnel >= 0 && l.Faces == config.FacesWAN:
		name := exits[tunnel].Name
		e.add("route", Note, fmt.Sprintf("the tunnel %s has a default route, and on %s all that it carries is one flow of the router's own", name, l.Interface),
			fmt.Sprintf("If most traffic takes the tunnel, set interface = %q, so that hosts get fair shares.", name))
	case exits.Has(l.Interface):
		e.pass("route", l.Interface+" has a default route")
	}
}

// checkInterface returns the link's device, or nil.
func (e *exam) checkInterface(handle *netlink.Handle, l *config.Link, devices []netlink.Link) netlink.Link {
	name := l.Interface
	device, err := handle.LinkByName(name)
	if errors.As(err, &netlink.LinkNotFoundError{}) {
		var names []string
		for _, other := range devices {
			names = append(names, other.Attrs().Name)
		}
		e.add("interface", Warning, name+" does not exist; aqmd will wait for it",
			"If it is not to appear later, as PPPoE's does, correct the name. There are "+listSome(names)+".")
		return nil
	} else if err != nil {
		e.unchecked("interface", err, "ip link")
		return nil
	}

	switch seen, because := netdev.Substitute(handle, device, name); {
	case seen != "" && !onlyInKernel(l):
		e.add("interface", Failure, fmt.Sprintf("%s %s %s, so no rule sees that name and its traffic goes unmanaged", name, because, seen),
			fmt.Sprintf(`Set interface = %q, which covers routed traffic but not bridged, or datapath = "bpf".`, seen))
	case device.Type() == "bridge":
		e.add("interface", Warning, name+" is a bridge: traffic that only crosses between its ports goes unmanaged",
			"Route between the modem and the LAN. If this machine does so already, nothing is wrong.")
	case !netdev.Running(device):
		e.add("interface", Warning, name+" is down; aqmd will manage it once it is up", "Check the cable, or run 'ip link set "+name+" up'.")
	default:
		e.pass("interface", fmt.Sprintf("%s is up, with MTU %d", name, device.Attrs().MTU))
	}
	if xdp := device.Attrs().Xdp; xdp != nil && xdp.Attached {
		e.add("offload", Note, name+" has an XDP program, and packets that it redirects skip aqmd", "If it forwards packets, detach it.")
	}
	return device
}

// checkSegmentation covers GSO and GRO, which need no change to the device.
func (e *exam) checkSegmentation() {
	const largestBits = 8 * 65536
	fine := true
	for name, direction := range e.directions() {
		if rate := direction.TypicalRate(); queued(direction) && direction.GSO == config.GSOOn && !datapath.GSOSuits(rate) {
			fine = false
			e.add("offload", Warning, fmt.Sprintf(`%s has gso = "on", so one verdict can cover %s of traffic at %s`,
				name, units.DisplaySeconds(largestBits/rate), units.DisplayRate(rate)),
				`Set gso = "auto", which has the kernel split such packets at this rate.`)
		}
	}
	if fine {
		e.pass("offload", "GSO and GRO can stay as they are: aqmd counts each segment")
	}
}

// shaperKinds are the qdiscs that limit a rate.
var shaperKinds = []string{"cake", "htb", "hfsc", "tbf", "cbq"}

func (e *exam) checkShapers(handle *netlink.Handle, devices []netlink.Link) {
	const remedy = "aqmd cannot empty a queue that a slower shaper builds. Stop what set it up, such as sqm-scripts, or run 'tc qdisc del dev %s %s'."
	before := len(e.findings)
	for _, device := range devices {
		name := device.Attrs().Name
		qdiscs, err := handle.QdiscList(device)
		if err != nil {
			e.unchecked("shaper", err, "tc qdisc")
		}
		if i := slices.IndexFunc(qdiscs, func(q netlink.Qdisc) bool { return slices.Contains(shaperKinds, q.Type()) }); i >= 0 {
			e.add("shaper", Warning, fmt.Sprintf("%s has the qdisc %s, which may limit its rate too", name, qdiscs[i].Type()), fmt.Sprintf(remedy, name, "root"))
		}
		if ifb := ingressRedirect(handle, device); ifb != "" {
			e.add("shaper", Warning, fmt.Sprintf("what arrives by %s is redirected to %s, as a download shaper does", name, ifb), fmt.Sprintf(remedy, name, "ingress"))
		}
	}
	if len(e.findings) == before && len(devices) > 0 {
		e.pass("shaper", "no qdisc competes with aqmd")
	}
}

// ingressRedirect names the IFB device that receives what arrives by device, if any.
func ingressRedirect(handle *netlink.Handle, device netlink.Link) string {
	filters, _ := handle.FilterList(device, netlink.HANDLE_MIN_INGRESS) // none without an ingress qdisc
	for _, filter := range filters {
		var actions []netlink.Action
		switch filter := filter.(type) {
		case *netlink.U32:
			actions = filter.Actions
		case *netlink.MatchAll:
			actions = filter.Actions
		}
		for _, action := range actions {
			if mirred, ok := action.(*netlink.MirredAction); ok {
				if target, err := handle.LinkByIndex(mirred.Ifindex); err == nil && target.Type() == "ifb" {
					return target.Attrs().Name
				}
			}
		}
	}
	return ""
}
