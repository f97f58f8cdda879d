//go:build kernel

package faults

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/ecn"
)

func rule(keys ...string) string { return "[[link.rule]]\n" + strings.Join(keys, "\n") + "\n" }

func hostKey(route testbed.Route) string {
	return fmt.Sprintf("hosts = [%q]", testbed.ClientAddr(route.Host, route.IPv6))
}

// ruleCounts gives the packets of each rule in one direction.
func (r *router) ruleCounts(direction string) (counts []uint64) {
	for _, rule := range r.link(direction).Rules {
		counts = append(counts, rule.Packets.Total())
	}
	return counts
}

func TestARuleMatchesBothDirectionsBehindNAT(t *testing.T) {
	t.Parallel()
	routes := []testbed.Route{{Host: 1}, {Host: 1, IPv6: true}}
	for name, head := range map[string]string{
		"forward": roomy,
		"local":   wan("100mbit", "100mbit", "local = true"),
		"guests":  strings.Replace(wan("100mbit", "100mbit", `faces = "lan"`), `"wan"`, `"lan"`, 1),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRouter(t, testbed.Topology{Hosts: 2, NAT: true})
			const bulk, anyTCP = `class = "bulk"`, `ports = ["tcp:1-65535"]`
			r.start(head + rule(hostKey(routes[0]), anyTCP, bulk) + rule(hostKey(routes[1]), anyTCP, bulk) + rule(anyTCP, `class = "voice"`))
			for matching, route := range append(routes, testbed.Route{}) {
				_, err := r.Transfer(t.Context(), testbed.TCP{Route: route}, 100_000)
				r.must(err)
				for _, direction := range []string{"up", "down"} {
					for i, packets := range r.ruleCounts(direction) {
						if (packets > 0) != (i <= matching) {
							t.Errorf("after %+v, rule %d counts %d packets %s", route, i+1, packets, direction)
						}
					}
				}
			}
			if r.metric("aqmd_rule_bytes_total", "rule=2") < 100_000 || r.metric("aqmd_class_bytes_total", "class=bulk") < 200_000 {
				t.Errorf("the metrics miss bytes of %+v", r.status().Links)
			}
			r.expectText(r.run(r.Router, r.aqmd, "status"), "rule 3", "bulk", "voice")
		})
	}
}

func TestAReloadOfRulesLosesNoPacket(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{NAT: true})
	// The pings exceed the rate, so each reload finds some of them held.
	slow, own := wan("100kbit", "100mbit", evenly), hostKey(testbed.Route{})
	var others string
	for port := 1; port < 1000; port++ {
		others += rule(fmt.Sprintf(`ports = ["udp:%d"]`, port), `limit = { up = "50kbit" }`)
	}
	r.start(slow)
	pings := r.ping(time.Millisecond)
	for _, rules := range []string{
		rule(own, `class = "voice"`),
		rule(own, `class = "bulk"`),
		rule(own, `limit = { down = "50mbit" }`),
		others + rule(own, `class = "normal"`),
	} {
		r.eventually("held packets", func() bool { return r.link("up").BacklogBytes > 10*46 })
		r.mustReload(slow + rules)
		last := strings.Count(rules, "[[") - 1
		before := r.ruleCounts("up")[last]
		r.eventually("the last rule to match", func() bool { return r.ruleCounts("up")[last] > before+10 })
	}
	r.mustReload(roomy)
	pings.expectNoLoss()
}

func TestDSCPChoosesTheClassAndArrivesUnchanged(t *testing.T) {
	t.Parallel()
	const expedited = 46
	r := newRouter(t, testbed.Topology{Hosts: 2, NAT: true})
	r.start(wan("1mbit", "") + rule(hostKey(secondHost), `class = "bulk"`))
	unchanged := map[bool]func() int{
		false: r.count(r.Server, "meta l4proto udp ip dscp ef"),
		true:  r.count(r.Server, "meta l4proto udp ip6 dscp ef"),
	}
	changed := []func() int{r.count(r.Server, "meta l4proto udp ip dscp != ef"), r.count(r.Server, "meta l4proto udp ip6 dscp != ef")}
	for route, class := range map[testbed.Route]string{{}: "voice", {IPv6: true}: "voice", secondHost: "bulk"} {
		counted := func() float64 { return r.metric("aqmd_class_packets_total", "class="+class) }
		countedBefore, arrivedBefore := counted(), unchanged[route.IPv6]()
		flood := r.flood(testbed.UDP{Route: route, Rate: 2e6, FrameBytes: 500, ECN: ecn.ECT0, DSCP: expedited})
		r.eventually("marked packets of class "+class, func() bool {
			return flood.Stats().Marked > 0 && counted() > countedBefore+20 && unchanged[route.IPv6]() > arrivedBefore+20
		})
		flood.Stop()
	}
	if count := changed[0]() + changed[1](); count > 0 {
		t.Errorf("%d packets arrived with another DSCP", count)
	}
}

func TestATransferUnderLossArrivesWholeWithThinning(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{RTT: 10 * time.Millisecond, NoOffloads: true})
	r.start(wan("200kbit", "100mbit", `mode = "shape"`))
	r.nft(r.Client, "table inet loss {\nchain c { type filter hook input priority 0; meta l4proto tcp numgen inc mod 100 == 50 counter drop; }\n}")
	for _, ipv6 := range []bool{false, true} {
		before := r.link("up").ThinnedAcks
		r.transferBetween(r.Server, r.Client, testbed.ClientAddr(0, ipv6))
		if r.link("up").ThinnedAcks == before {
			t.Errorf("IPv6 %t: no ACK was thinned", ipv6)
		}
	}
	lost := r.number(`counter packets (\d+)`, r.run(r.Client, "nft", "list", "table", "inet", "loss"))
	if t.Logf("%d segments lost, %.0f ACKs thinned", lost, r.metric("aqmd_thinned_acks_total")); lost < 5 {
		t.Error("too little was lost to test anything")
	}
	if bypassed := r.link("up").Bypassed; bypassed > 0 {
		t.Errorf("%d packets count as bypassed", bypassed)
	}
}
