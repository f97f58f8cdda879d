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

// routesPeriod is how often the routes are read. They serve only advice.
const routesPeriod = 5 * time.Second

// surroundings is what the daemon knows of the network beyond its links' interfaces.
type surroundings struct {
	exits         netdev.Exits
	exitsDue      time.Duration
	tooManyRoutes bool
	hosts         map[string][]netip.Addr
}

func (d *daemon) watchRoutes() {
	s := &d.surroundings
	if s.tooManyRoutes || d.now() < s.exitsDue || len(d.links) == 0 {
		return
	}
	exits, err := netdev.FindExits(d.devices) // after an error there is only no advice
	s.exits, s.exitsDue, s.tooManyRoutes = exits, d.now()+routesPeriod, errors.Is(err, netdev.ErrTooManyRoutes)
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
	if !force && !slices.ContainsFunc(d.links, func(l *managedLink) bool { return l.Fairness == link.PerHost && l.traffic.latest > busy*l.Rate }) {
		return
	}
	hosts, err := netdev.Devices(d.devices)
	if err != nil { // a table that changed while it was read; the last one serves
		hosts = d.surroundings.hosts
	}
	if !force && maps.EqualFunc(hosts, d.surroundings.hosts, slices.Equal) {
		return
	}
	d.surroundings.hosts = hosts
	for _, l := range d.links {
		if l.Fairness == link.PerHost {
			l.path.SetDevices(hosts)
		}
	}
}
