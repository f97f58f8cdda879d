//go:build kernel

package faults

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
)

const (
	// homeFirewall drops by default, as OpenWrt's does.
	homeFirewall = `table inet home {
		ct helper tftp { type "tftp" protocol udp; l3proto inet; }
		chain helpers { type filter hook prerouting priority 0; udp dport 69 ct helper set "tftp"; }
		chain input {
			type filter hook input priority 0; policy drop
			ct state established,related accept; iifname { lo, lan } accept; meta l4proto { icmp, icmpv6 } accept; udp dport 5004 accept
		}
		chain forward {
			type filter hook forward priority 0; policy drop
			ct state invalid drop; ct state established,related accept; iifname lan accept; ct status dnat accept; udp dport 5004 accept
		}
	}
	`
	portForward = `table ip forwarding {
		chain in { type nat hook prerouting priority -100; iifname wan udp dport 4000 dnat to 198.18.1.10; }
	}
	`
	untrackedUDP = `table inet raw {
		chain in { type filter hook prerouting priority -300; udp dport 4000 notrack; udp sport 4000 notrack; }
		chain forward { type filter hook forward priority 0; ct state invalid drop; }
	}`
)

// An ordinaryRouter is a set-up that people have.
type ordinaryRouter struct {
	rules  string
	bridge bool
}

var ordinaryRouters = map[string]ordinaryRouter{
	"no firewall": {},
	"stateful":    {rules: homeFirewall},
	"NAT":         {rules: homeFirewall + portForward + masquerade("")},
	"random NAT":  {rules: homeFirewall + portForward + masquerade("fully-random")},
	"untracked":   {rules: untrackedUDP},
	"Docker host": {rules: portForward + masquerade("random"), bridge: true},
}

func TestAnIdleRouterDeliversTheSameWithAndWithoutAqmd(t *testing.T) {
	t.Parallel()
	configs := map[string]string{
		"virtual":         roomy,
		"shape and local": wan("100mbit", "100mbit", `mode = "shape"`, "local = true", `gso = "on"`),
		"observe rewrite": wan("100mbit", "100mbit", `mode = "observe"`, "local = true", `ce = "rewrite"`),
	}
	for name, setUp := range ordinaryRouters {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			without := setUp.exercise(t, "")
			want := without.settled()
			if t.Logf("%d kinds of arrival", len(want)); len(want) < 20 {
				t.Fatalf("too little arrives without aqmd:\n%s", strings.Join(want, "\n"))
			}
			for configName, config := range configs {
				t.Run(configName, func(t *testing.T) {
					with := setUp.exercise(t, config)
					got := with.settled()
					for start := time.Now(); !slices.Equal(got, want) && time.Since(start) < patience/4; {
						got = with.settled()
					}
					if !slices.Equal(got, want) {
						t.Errorf("only without aqmd:\n%s\nonly with it:\n%s", difference(want, got), difference(got, want))
					}
				})
			}
		})
	}
}

func difference(a, b []string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(a), func(line string) bool { return slices.Contains(b, line) }), "\n")
}

// arrivals records what sockets receive, apart from the numbers of ports, which differ from run to run.
type arrivals struct {
	*router
	mu     sync.Mutex
	counts map[string]int
	ports  map[string]map[uint16]bool
}

func (a *arrivals) note(what string, port uint16, count int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.counts[what] += count; a.ports[what] == nil {
		a.ports[what] = map[uint16]bool{}
	}
	a.ports[what][port] = true
}

func (a *arrivals) lines() (lines []string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, what := range slices.Sorted(maps.Keys(a.counts)) {
		lines = append(lines, fmt.Sprintf("%s: %d from %d ports", what, a.counts[what], len(a.ports[what])))
	}
	return lines
}

// settled waits until nothing more arrives.
func (a *arrivals) settled() []string {
	for lines := a.lines(); ; lines = a.lines() {
		if time.Sleep(300 * time.Millisecond); slices.Equal(lines, a.lines()) {
			return lines
		}
	}
}

// record notes what reaches conn. With a socket to answer from, it also sends each datagram back.
func (a *arrivals) record(name string, conn, answerFrom *net.UDPConn) {
	a.must(conn.SetDeadline(time.Time{}))
	go func() {
		buffer := make([]byte, 1<<16)
		for n, from, err := conn.ReadFromUDPAddrPort(buffer); err == nil; n, from, err = conn.ReadFromUDPAddrPort(buffer) {
			a.note(fmt.Sprintf("%s got %d bytes %.4x from %s", name, n, sha256.Sum256(buffer[:n]), from.Addr().Unmap()), from.Port(), 1)
			if answerFrom != nil {
				_, _ = answerFrom.WriteToUDPAddrPort(buffer[:n], from) // a failure shows as a missing arrival
			}
		}
	}()
}

func (a *arrivals) echo(name string, conn *net.UDPConn) { a.record(name, conn, conn) }

// burst sends three datagrams as the start of a flow, and records the answers.
func (a *arrivals) burst(name string, conn *net.UDPConn, to netip.AddrPort, payload []byte) {
	a.t.Helper()
	a.record(name, conn, nil)
	for range 3 {
		_, err := conn.WriteToUDPAddrPort(payload, to)
		a.must(err)
	}
}

// exercise builds the router, with aqmd unless config is empty, and sends every kind of traffic across it.
func (o ordinaryRouter) exercise(t *testing.T, config string) *arrivals {
	a := &arrivals{router: newRouter(t, testbed.Topology{}), counts: map[string]int{}, ports: map[string]map[uint16]bool{}}
	var guests []guest
	if o.bridge {
		a.bridgeWAN()
		guests = []guest{a.addGuest(1), a.addGuest(2)}
	}
	a.nft(a.Router, o.rules)
	a.must(a.Server.Sysctl("net.ipv4.icmp_ratemask=0", "net.ipv6.icmp.ratelimit=0"))
	if config != "" {
		a.start(config)
	}
	for _, ipv6 := range []bool{false, true} {
		a.whileFrozen(func() { a.sendUnicast(ipv6) })
		a.whileFrozen(func() { a.sendToMany(ipv6, guests) })
		a.sendICMP(ipv6)
		a.transfer(a.Client, testbed.ServerECNAddr(ipv6))
	}
	return a
}

func (a *arrivals) sendUnicast(ipv6 bool) {
	client, router, server := testbed.ClientAddr(0, ipv6), testbed.RouterWANAddr(ipv6), testbed.ServerAddr(ipv6)
	from := func(ns *testbed.Namespace, address netip.Addr) *net.UDPConn {
		return a.listen(ns, netip.AddrPortFrom(address, 0))
	}
	service := netip.AddrPortFrom(server, 4000)
	a.echo("server", a.listen(a.Server, service))
	a.burst("client", from(a.Client, client), service, []byte("small"))
	a.burst("client", from(a.Client, client), service, nil)
	a.burst("client", from(a.Client, client), service, randomBytes(4000)) // in fragments
	a.burst("router", from(a.Router, router), service, []byte("own"))

	segmented := from(a.Client, client)
	a.setOption(segmented, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, 1000) })
	a.burst("client", segmented, service, randomBytes(3500))

	a.echo("client's service", a.listen(a.Client, netip.AddrPortFrom(client, 4000)))
	a.burst("server", from(a.Server, server), netip.AddrPortFrom(client, 4000), []byte("unasked"))
	a.burst("server", from(a.Server, server), netip.AddrPortFrom(router, 4000), []byte("forwarded port"))

	// TFTP answers from another port, which only conntrack's helper relates to the request.
	tftp := netip.AddrPortFrom(server, 69)
	a.record("TFTP", a.listen(a.Server, tftp), from(a.Server, server))
	a.burst("client", from(a.Client, client), tftp, []byte("\x00\x01file\x00octet\x00"))
}

// sendToMany sends what the kernel clones: to the router, from it, and through its bridge.
func (a *arrivals) sendToMany(ipv6 bool, guests []guest) {
	group := groups[ipv6]
	a.record("router's group", a.join(a.Router, testbed.WAN, group), nil)
	a.record("modem's group", a.join(a.Modem, testbed.ModemInside, group), nil)
	for _, g := range guests {
		a.record(g.Name, a.join(g.Namespace, testbed.HostInterface, group), nil)
	}
	targets := []netip.AddrPort{group}
	if !ipv6 {
		targets = append(targets, netip.AddrPortFrom(netip.MustParseAddr("198.18.2.255"), group.Port()))
	}
	for _, to := range targets {
		a.burst("modem", a.station(a.Modem, testbed.ModemInside, testbed.ModemAddr(ipv6)), to, []byte("to "+to.String()))
		a.burst("router", a.station(a.Router, testbed.WAN, testbed.RouterWANAddr(ipv6)), to, []byte("to "+to.String()))
	}
}

func (a *arrivals) sendICMP(ipv6 bool) {
	server := testbed.ServerAddr(ipv6).String()
	for _, options := range []string{"-s56", "-s3000", "-t2"} {
		output, _ := a.Client.Run(a.t.Context(), "ping", "-n", "-c3", "-l3", "-W2", options, server) // it fails where only errors return
		a.note("replies to ping "+options+" "+server, 0, strings.Count(output, "bytes from"))
		a.note("errors for ping "+options+" "+server, 0, strings.Count(output, "exceeded"))
	}
}
