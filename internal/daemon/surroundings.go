package daemon

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"aqmd/internal/daemon/netdev"
	"aqmd/internal/link"
)

// The routes serve only advice, so they are read seldom once each link is known to be in its place.
const doubtfulRoutesPeriod, settledRoutesPeriod = 5 * time.Second, time.Minute

// surroundings is what the daemon knows of the network beyond its links' interfaces.
type surroundings struct {
	exits         netdev.Exits
	exitsDue      time.Duration
	tooManyRoutes bool
	hosts         map[string][]netip.Addr
	deviceNames   map[netip.Addr]netip.Addr
}

func (d *daemon) watchRoutes() {
	s := &d.surroundings
	if s.tooManyRoutes || d.now() < s.exitsDue || len(d.links) == 0 {
		return
	}
	exits, err := netdev.FindExits(d.devices) // after an error there is only no advice
	s.exits, s.tooManyRoutes = exits, errors.Is(err, netdev.ErrTooManyRoutes)
	s.exitsDue = d.now() + settledRoutesPeriod
	if slices.ContainsFunc(d.links, func(l *managedLink) bool { return !l.parent.FacesStated && !exits.Has(l.iface) }) {
		s.exitsDue = d.now() + doubtfulRoutesPeriod
	}
}

// misplaced warns of a link on an interface that seems not to face the modem, or is empty.
func (d *daemon) misplaced(l *managedLink) string {
	meant := d.surroundings.exits.Instead(l.iface, d.config.Interfaces())
	if meant == "" || l.parent.FacesStated || l.OwnRule {
		return ""
	}
	return fmt.Sprintf("the default route is on %s, not %s: set interface = %q, or if %s is meant, set faces = \"lan\" or \"wan\"",
		meant, l.iface, meant, l.iface)
}

// watchHosts tells the paths which addresses belong to one device.
func (d *daemon) watchHosts(force bool) {
	const busy = 0.1 // below this use nobody competes, and the neighbours are not worth reading
	if !force && !slices.ContainsFunc(d.links, func(l *managedLink) bool { return l.Fairness == link.PerHost && l.traffic.latest > busy*l.usualRate() }) {
		return
	}
	hosts, err := netdev.Devices(d.devices)
	if err != nil { // a table that changed while it was read; the last one serves
		hosts = d.surroundings.hosts
	}
	if !force && maps.EqualFunc(hosts, d.surroundings.hosts, slices.Equal) {
		return
	}
	d.surroundings.hosts, d.surroundings.deviceNames = hosts, deviceNames(hosts)
	for _, l := range d.links {
		if l.Fairness == link.PerHost {
			l.path.SetDevices(hosts)
		}
	}
}
