package netdev

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// maxRoutes is far above any router that has one way out.
const maxRoutes = 10000

// ErrTooManyRoutes reports a routing table that costs too much to read again.
var ErrTooManyRoutes = fmt.Errorf("there are more than %d routes", maxRoutes)

// An Exit is an interface that has a default route.
type Exit struct {
	Name   string
	Tunnel bool
	// Chosen is set if the route is the main table's best for its family.
	Chosen bool
}

// Exits are the ways out of this machine, in every routing table, the chosen ones first.
type Exits []Exit

// FindExits reads the routes.
func FindExits(handle *netlink.Handle) (Exits, error) {
	routes, err := defaultRoutes(handle)
	if err != nil {
		return nil, err
	}
	aside := func(route netlink.Route) int {
		if route.Table == unix.RT_TABLE_MAIN && !slices.ContainsFunc(routes, func(other netlink.Route) bool {
			return other.Table == route.Table && other.Family == route.Family && other.Priority < route.Priority
		}) {
			return 0
		}
		return 1
	}
	var exits Exits
	for _, route := range slices.SortedStableFunc(slices.Values(routes), func(a, b netlink.Route) int { return cmp.Compare(aside(a), aside(b)) }) {
		indexes := []int{route.LinkIndex}
		for _, hop := range route.MultiPath {
			indexes = append(indexes, hop.LinkIndex)
		}
		for _, index := range slices.DeleteFunc(indexes, func(index int) bool { return index == 0 }) {
			// An interface that has just gone is no way out.
			if device, err := handle.LinkByIndex(index); err == nil && !exits.Has(device.Attrs().Name) {
				exits = append(exits, Exit{device.Attrs().Name, IsTunnel(device), aside(route) == 0})
			}
		}
	}
	return exits, nil
}

func defaultRoutes(handle *netlink.Handle) (routes []netlink.Route, err error) {
	count := 0
	anyTable := &netlink.Route{Table: unix.RT_TABLE_UNSPEC}
	err = handle.RouteListFilteredIter(netlink.FAMILY_ALL, anyTable, netlink.RT_FILTER_TABLE, func(route netlink.Route) bool {
		isIP := route.Family == netlink.FAMILY_V4 || route.Family == netlink.FAMILY_V6
		if isIP && route.Type == unix.RTN_UNICAST && isDefault(route) {
			routes = append(routes, route)
		}
		count++
		return count <= maxRoutes
	})
	if count > maxRoutes {
		return nil, ErrTooManyRoutes
	}
	return routes, err
}

func isDefault(route netlink.Route) bool {
	if route.Dst == nil {
		return true
	}
	prefixLength, _ := route.Dst.Mask.Size()
	return prefixLength == 0
}

// Has reports whether the named interface has a default route.
func (e Exits) Has(name string) bool {
	return slices.ContainsFunc(e, func(exit Exit) bool { return exit.Name == name })
}

// Instead names the interface that seems meant in place of name, or is empty.
// Whoever has also configured a way out knows which is which.
func (e Exits) Instead(name string, configured []string) string {
	if len(e) == 0 || e.Has(name) || slices.ContainsFunc(configured, e.Has) {
		return ""
	}
	return e[0].Name
}

// DefaultInterface names the one interface that the default routes choose.
func DefaultInterface() (string, error) {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return "", err
	}
	defer handle.Close()
	exits, err := FindExits(handle)
	if err != nil {
		return "", err
	}
	var names []string
	for _, exit := range exits {
		if exit.Chosen || !exits[0].Chosen {
			names = append(names, exit.Name)
		}
	}
	switch len(names) {
	case 0:
		return "", errors.New("no interface has a default route")
	case 1:
		return names[0], nil
	}
	return "", fmt.Errorf("%s each have a default route", strings.Join(names, " and "))
}
