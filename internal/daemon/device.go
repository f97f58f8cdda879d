package daemon

import (
	"errors"
	"fmt"
	"net"

	"github.com/vishvananda/netlink"

	"aqmd/internal/daemon/netdev"
	"aqmd/internal/daemon/status"
)

// A device is what the daemon knows of a link's interface. Rules match it by name, so there
// managing resumes without the daemon. The kernel's program must be attached to each new one.
type device struct {
	index       int // 0 while there is none
	running     bool
	mtu         int
	headerBytes int
	bytes       uint64 // that it has carried in the link's direction
	inVRF       bool
	bridge      net.HardwareAddr // its address, if it is a bridge

	// useInstead names the interface that the kernel reports to the rules in
	// this one's place, and because says why.
	useInstead, because string
}

const ethernetHeaderBytes = 14

// typicalDevice stands in for one that has not yet appeared.
var typicalDevice = device{mtu: 1500, headerBytes: ethernetHeaderBytes}

// A deviceFinder looks interfaces up, each once: both directions of a link ask for the same.
type deviceFinder struct {
	handle *netlink.Handle
	found  map[string]netlink.Link
}

func newDeviceFinder(handle *netlink.Handle) deviceFinder {
	return deviceFinder{handle, map[string]netlink.Link{}}
}

func (f deviceFinder) find(name string) (_ netlink.Link, err error) {
	if f.found[name] == nil {
		f.found[name], err = f.handle.LinkByName(name)
	}
	return f.found[name], err
}

// readDevice updates l.device. One that has gone keeps its sizes, as it will likely return with them.
func (l *managedLink) readDevice(devices deviceFinder) error {
	found, err := devices.find(l.iface)
	if errors.As(err, &netlink.LinkNotFoundError{}) {
		l.device = device{mtu: l.device.mtu, headerBytes: l.device.headerBytes}
		return nil
	} else if err != nil {
		return fmt.Errorf("look up the interface: %w", err)
	}

	attrs := found.Attrs()
	const leastMTU = 68 // of IPv4; a device may report 0
	l.device = device{
		index:   attrs.Index,
		running: netdev.Running(found),
		mtu:     max(attrs.MTU, leastMTU),
		inVRF:   netdev.InVRF(devices.handle, found),
	}
	if found.Type() == "bridge" {
		l.device.bridge = attrs.HardwareAddr
	}
	if attrs.EncapType == "ether" || attrs.EncapType == "loopback" {
		l.device.headerBytes = ethernetHeaderBytes
	}
	if counts := attrs.Statistics; counts != nil {
		l.device.bytes = counts.TxBytes
		if l.downstream() {
			l.device.bytes = counts.RxBytes
		}
	}

	l.device.useInstead, l.device.because = netdev.Substitute(devices.handle, found, l.iface)
	return nil
}

// watchDevice follows the interface, and gives the path its new sizes when they change.
// misplaced is the warning to give if the interface is otherwise in order.
func (l *managedLink) watchDevice(devices deviceFinder, misplaced string) {
	before := l.device
	err := l.readDevice(devices)
	if err == nil && (l.device.mtu != before.mtu || l.device.headerBytes != before.headerBytes) {
		l.log.Info("interface sizes changed", "mtu", l.device.mtu, "header", l.device.headerBytes)
		err = l.path.Reconfigure(l.pathConfig())
	}
	if err == nil {
		err = l.path.Attach(l.device.index)
		l.detached = err != nil
	}

	var warning string
	switch {
	case l.detached && err != nil:
		warning = "traffic goes unmanaged: " + err.Error() + "; trying again every second"
	case err != nil:
		warning = err.Error()
	case l.device.index == 0:
		warning = fmt.Sprintf("waiting for an interface named %q; if none will appear, 'ip -brief link' lists the names", l.iface)
	case l.hidden():
		warning = fmt.Sprintf("traffic goes unmanaged: %s %s %s, so no rule ever sees that name; "+
			"set interface = %q, which covers routed traffic but not bridged", l.iface, l.device.because, l.device.useInstead, l.device.useInstead)
	case l.device.running:
		warning = misplaced
	}
	l.warnings.set(warnInterface, warning)
}

// hidden reports that aqmd's own rules cannot match the interface.
func (l *managedLink) hidden() bool { return l.device.useInstead != "" && l.HasRules() }

func (l *managedLink) updateState(tableIntact bool) {
	state := status.Active
	switch {
	case l.device.index == 0:
		state = status.Waiting
	case !l.device.running:
		state = status.Down
	case l.hidden(), l.detached, !tableIntact && l.HasRules():
		state = status.Unmanaged
	}
	if state != l.state {
		l.log.Info("link is " + string(state))
	}
	l.state = state
}
