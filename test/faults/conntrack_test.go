//go:build kernel

package faults

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
)

func masquerade(options string) string {
	return fmt.Sprintf("table inet nat {\nchain out { type nat hook postrouting priority 100; oifname wan masquerade %s; }\n}\n", options)
}

// expectNoSplitFlow opens sockets that each send three packets at once, and expects one port and three answers for each.
func (r *router) expectNoSplitFlow(sockets int, families ...bool) {
	r.t.Helper()
	const burst = 3
	for round := range sockets {
		client, server := r.udpPair(families[round%len(families)])
		r.whileFrozen(func() {
			for range burst {
				r.send(client, []byte("query"))
			}
		})
		senders := map[netip.AddrPort]bool{}
		for range burst {
			query, from := r.receive(server)
			senders[from] = true
			_, err := server.WriteToUDPAddrPort(query, from)
			r.must(err)
		}
		if len(senders) != 1 {
			r.t.Fatalf("NAT split one socket into %v", senders)
		}
		for range burst {
			r.receive(client)
		}
	}
}

func TestNATGivesAFlowOnePort(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct{ nat, lines string }{
		"plain":        {},
		"random":       {"random", ""},
		"fully random": {"fully-random", `mode = "shape"`},
		"local":        {"random", "local = true"},
		"rewrite":      {"random", `ce = "rewrite"`},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t, testbed.Topology{})
			r.nft(r.Router, masquerade(test.nat))
			r.start(wan("100mbit", "100mbit", test.lines))
			const sockets = 20
			r.expectNoSplitFlow(sockets, false, true)
			if up := r.link("up"); up.Packets.Total() < 3*sockets || up.UnqueuedBytes == 0 {
				t.Errorf("counted %+v packets, and %d bytes as never queued", up.Packets, up.UnqueuedBytes)
			}
		})
	}
}

func (r *router) conntrackEntries() int {
	r.t.Helper()
	// Where the module is not even loaded, the file is absent.
	return r.number(`(\d+)`, r.shell(r.Router, "cat /proc/sys/net/netfilter/nf_conntrack_count 2>/dev/null || echo 0"))
}

func (r *router) awaitConntrackRule(want bool) {
	r.t.Helper()
	r.eventually("aqmd's rules to follow conntrack", func() bool { return strings.Contains(r.ruleset(), "ct status") == want })
}

func TestConntrackIsOnOnlyWhileTheFirewallUsesIt(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(wan("100mbit", "100mbit", "local = true"))
	r.expectManaged()
	if entries := r.conntrackEntries(); entries != 0 {
		t.Errorf("conntrack has %d entries", entries)
	}

	r.nft(r.Router, masquerade("random"))
	r.awaitConntrackRule(true)
	r.expectNoSplitFlow(5, false, true)

	r.nft(r.Router, "delete table inet nat")
	r.awaitConntrackRule(false)
	before := r.conntrackEntries()
	r.expectNoSplitFlow(5, false, true)
	time.Sleep(1200 * time.Millisecond)
	if after := r.conntrackEntries(); after > before || r.status().TableRestores != 0 {
		t.Errorf("conntrack went from %d to %d entries, with %d restores", before, after, r.status().TableRestores)
	}
	r.awaitConntrackRule(false)
	r.expectNoWarning()
}

func TestNATByIptablesGivesAFlowOnePort(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"iptables-nft", "iptables-legacy"} {
		t.Run(program, func(t *testing.T) {
			r := newRouter(t, testbed.Topology{})
			r.run(r.Router, kerneltest.Program(t, program), "-t", "nat", "-A", "POSTROUTING", "-o", "wan", "-j", "MASQUERADE", "--random")
			r.start(roomy)
			// No listing shows the legacy rule, so aqmd learns of it from the traffic.
			r.eventually("aqmd to notice conntrack", func() bool {
				client, _ := r.udpPair(false)
				r.send(client, nil)
				return strings.Contains(r.ruleset(), "ct status")
			})
			r.expectNoSplitFlow(10, false)
		})
	}
}

func TestUntrackedTrafficIsManaged(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.nft(r.Router, masquerade("")+"table inet raw {\nchain c { type filter hook prerouting priority -300; notrack; }\n}")
	r.start(roomy)
	r.awaitConntrackRule(true)
	r.expectManaged()
	if unqueued := r.link("up").UnqueuedBytes; unqueued != 0 {
		t.Errorf("%d bytes were never queued", unqueued)
	}
}

func TestAFloodOfNewFlowsIsHeldToTheRate(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{NAT: true})
	r.start(wan("1mbit", ""))
	arrived := r.count(r.Server, "meta l4proto udp")
	conn := r.listen(r.Client, netip.AddrPortFrom(testbed.ClientAddr(0, false), 0))

	const flows, size, rate = 4000, 1200, 1e6
	start := time.Now()
	for flow := range flows {
		_, err := conn.WriteToUDP(make([]byte, size), &net.UDPAddr{IP: testbed.ServerAddr(false).AsSlice(), Port: 10000 + flow})
		r.must(err)
		if flow%20 == 0 {
			time.Sleep(10 * time.Millisecond)
		}
	}
	got, allowed := arrived(), (time.Since(start).Seconds()+1)*rate/8/size
	if t.Logf("%d of %d packets arrived; the line carries %.0f", got, flows, allowed); float64(got) > 2*allowed || got == 0 {
		t.Error("the flood escaped")
	}
}
