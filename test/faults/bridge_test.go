//go:build kernel

package faults

import (
	"fmt"
	"net/netip"
	"os"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
)

// replaceWAN renames the router's wan to port, and has the script make a new wan. That gets the addresses and routes.
func (r *router) replaceWAN(script string) {
	r.t.Helper()
	port, err := r.Router.Netlink.LinkByName(testbed.WAN)
	r.must(err)
	r.shell(r.Router, fmt.Sprintf(`
		ip link set wan down; ip addr flush dev wan; ip link set wan name port; ip link set port up
		%s
		ip link set wan address %s up
		ip addr add %s/24 dev wan; ip addr add %s/64 dev wan nodad
		ip route add default via %s; ip route add default via %s`, script, port.Attrs().HardwareAddr,
		testbed.RouterWANAddr(false), testbed.RouterWANAddr(true), testbed.ModemAddr(false), testbed.ModemAddr(true)))
}

// bridgeWAN makes wan a bridge whose frames meet the firewall, as on a machine with Docker.
func (r *router) bridgeWAN() {
	r.t.Helper()
	r.replaceWAN("ip link add wan type bridge mcast_snooping 0; ip link set port master wan")
	r.must(r.Router.Sysctl("net.bridge.bridge-nf-call-iptables=1", "net.bridge.bridge-nf-call-ip6tables=1"))
	r.awaitReply(r.Router, testbed.ModemAddr(false), testbed.ModemAddr(true))
}

func (r *router) awaitReply(from *testbed.Namespace, addresses ...netip.Addr) {
	r.t.Helper()
	for _, address := range addresses {
		r.eventually("a reply from "+address.String(), func() bool {
			_, err := from.Run(r.t.Context(), "ping", "-c1", "-W0.2", address.String())
			return err == nil
		})
	}
}

// A guest is a machine on the router's bridge.
type guest struct {
	*testbed.Namespace
	ipv4, ipv6 netip.Addr
}

func (r *router) addGuest(number int) guest {
	r.t.Helper()
	ns, err := testbed.NewNamespace(fmt.Sprint("guest ", number))
	r.must(err)
	r.t.Cleanup(ns.Close)
	g := guest{ns, netip.MustParseAddr(fmt.Sprint("198.18.2.", 100+number)), netip.MustParseAddr(fmt.Sprint("2001:db8:2::", 100+number))}
	r.must(ns.Sysctl("net.ipv6.conf.default.accept_dad=0"))
	r.shell(r.Router, fmt.Sprintf("ip link add guest%d master wan up type veth peer eth0 netns /proc/%d/fd/%d", number, os.Getpid(), ns.FD()))
	r.shell(ns, fmt.Sprintf("ip link set eth0 up; ip addr add %s/24 dev eth0; ip addr add %s/64 dev eth0 nodad", g.ipv4, g.ipv6))
	r.awaitReply(ns, testbed.RouterWANAddr(false), testbed.RouterWANAddr(true))
	return g
}

func TestGuestsOfABridgeAreLeftAlone(t *testing.T) {
	t.Parallel()
	for name, lines := range map[string]string{"forward": "", "local": "local = true"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRouter(t, testbed.Topology{})
			r.bridgeWAN()
			a, b := r.addGuest(1), r.addGuest(2)
			hooked := r.countAt(r.Router, "forward", "meta l4proto tcp")
			r.start(wan("1mbit", "1mbit", lines))
			r.transferBetween(a.Namespace, b.Namespace, b.ipv4)
			r.transferBetween(b.Namespace, a.Namespace, a.ipv6)
			if hooked() == 0 {
				t.Fatal("the frames did not meet the firewall, so this tests nothing")
			}
			time.Sleep(1200 * time.Millisecond)
			for _, link := range r.status().Links {
				if link.Bytes.Total() > 20*ownBytes || link.Bypassed > 0 {
					t.Errorf("%s: aqmd counted %d bytes, and %d packets as bypassed", link.Direction, link.Bytes.Total(), link.Bypassed)
				}
			}
			r.expectManaged()

			if before := r.link("up").Packets.Total(); lines != "" {
				r.run(r.Router, "ping", "-q", "-c20", "-i0.002", testbed.ServerAddr(false).String())
				if seen := r.link("up").Packets.Total() - before; seen < 20 {
					t.Errorf("aqmd saw %d of the router's own 20 packets", seen)
				}
			}
		})
	}
}
