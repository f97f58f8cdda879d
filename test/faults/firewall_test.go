//go:build kernel

package faults

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/config"
	"aqmd/internal/ecn"
)

func TestAChangedTableIsRestored(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(roomy)
	damages := []string{
		"flush ruleset",
		"flush chain inet aqmd forward_up",
		"insert rule inet aqmd forward_up accept",
		"add table inet aqmd { flags dormant; }",
		"flush ruleset\ntable inet aqmd {\nchain forward_up { type filter hook input priority 0; }\n}",
	}
	for i, damage := range damages {
		r.nft(r.Router, damage)
		// Only the log is watched, since a request over HTTP would prompt the daemon to look.
		took := r.eventually("a restore", func() bool { return strings.Count(r.daemon.Output(), "restored table") > i })
		if t.Logf("restored %v after %q", took, damage); took > 2*time.Second {
			t.Error("that is over 2 s")
		}
		r.expectManaged()
	}

	r.nft(r.Router, "add table inet other")
	if restores := r.metric("aqmd_table_restores_total"); int(restores) != len(damages) {
		t.Errorf("%v restores, want %d", restores, len(damages))
	}
	r.expectNoWarning()
}

// withoutOwnTable is the remedy that the manual gives.
const withoutOwnTable = `sed '/^table inet aqmd {/,/^}/d'`

func TestASavedRulesetLoads(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{NAT: true})
	original := r.ruleset()
	r.start(wan("100mbit", "100mbit", "local = true"))
	r.expectManaged()
	managed := r.ruleset()
	saved := r.shell(r.Router, "nft list ruleset 2>/dev/null")
	trimmed := r.shell(r.Router, "nft list ruleset 2>/dev/null | "+withoutOwnTable)

	// How nft prints the xtables target depends on its build, and some cannot read that back.
	path := filepath.Join(t.TempDir(), "saved.nft")
	r.must(os.WriteFile(path, []byte("flush ruleset\n"+saved), 0o600))
	if _, err := r.Router.Run(t.Context(), "nft", "-f", path); err == nil {
		r.awaitLog("restored table")
		if got := r.ruleset(); len(got) != len(managed) {
			t.Errorf("after loading:\n%s\nbefore:\n%s", got, managed)
		}
	} else if r.status().QueueRule == "native" {
		t.Error(err)
	}
	r.expectManaged()
	if bypassed := r.link("up").Bypassed; bypassed != 0 {
		t.Errorf("the saved counter shows as %d bypassed packets", bypassed)
	}

	r.must(r.daemon.Stop())
	if _, err := r.Router.Run(t.Context(), "nft", "-f", path); err == nil {
		r.expectForwarded()
	}
	r.nft(r.Router, "flush ruleset\n"+trimmed)
	if got := r.ruleset(); got != original {
		t.Errorf("the remedy gives:\n%s\nwant:\n%s", got, original)
	}
}

func TestTheUsersFirewallAndNATWorkAsBefore(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{NAT: true})
	early, _ := r.udpPair(false)
	late, _ := r.udpPair(false)
	allowed, server := r.udpPair(false)
	r.nft(r.Router, fmt.Sprintf(`table inet user {
		chain early { type filter hook forward priority 0; udp dport %s drop; }
		chain late { type filter hook forward priority 20000; udp dport %s drop; }
	}`, port(early.RemoteAddr()), port(late.RemoteAddr())))
	original := r.ruleset()
	arrived := r.count(r.Server, "meta l4proto udp")
	r.start(roomy)

	r.send(early, nil)
	r.send(late, nil)
	r.send(allowed, nil)
	if _, from := r.receive(server); from.Addr() != testbed.RouterWANAddr(false) {
		t.Errorf("the server sees %v, not the router's address", from)
	}
	if got := arrived(); got != 1 {
		t.Errorf("%d packets passed the firewall, want 1", got)
	}
	if got := r.link("up").Packets.Total(); got != 2 {
		t.Errorf("aqmd saw %d packets, want the 2 that the filter before it let pass", got)
	}
	r.transfer(r.Client, testbed.ServerECNAddr(true))

	if got := r.shell(r.Router, "nft --stateless list ruleset 2>/dev/null | "+withoutOwnTable); got != original {
		t.Errorf("other tables are now:\n%s\nand were:\n%s", got, original)
	}
	r.must(r.daemon.Stop())
	if got := r.ruleset(); got != original {
		t.Errorf("after exit:\n%s\nbefore:\n%s", got, original)
	}
}

func port(address fmt.Stringer) string {
	text := address.String()
	return text[strings.LastIndex(text, ":")+1:]
}

// setMark has another program's rule put a mark on all that the router forwards.
func (r *router) setMark(mark uint32) {
	r.t.Helper()
	r.nft(r.Router, fmt.Sprintf(`table inet other {
		chain c { type filter hook prerouting priority -150; meta mark set %#x; }
	}`, mark))
}

func TestOtherMarkBitsAndDSCPLeaveAsTheyCame(t *testing.T) {
	t.Parallel()
	const others = ^config.DefaultMark
	for name, lines := range map[string]string{"forward": "", "local": "local = true", "rewrite": `ce = "rewrite"`} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t, testbed.Topology{})
			r.setMark(others)
			changed := r.countAt(r.Router, "postrouting", fmt.Sprintf("meta l4proto udp meta mark != %#x", others))
			r.nft(r.Router, "table inet dscp {\nchain c { type filter hook prerouting priority 0; ip dscp set af41; ip6 dscp set af41; }\n}")
			r.start(wan("200kbit", "200kbit", marking, lines))

			for _, receiver := range []*testbed.Namespace{r.Server, r.Client} {
				for family, ipv6 := range map[string]bool{"ip": false, "ip6": true} {
					lostDSCP := r.count(receiver, "meta l4proto udp "+family+" dscp != af41")
					flood := r.flood(testbed.UDP{Route: testbed.Route{IPv6: ipv6}, Rate: 2e6, FrameBytes: 500, ECN: ecn.ECT0, Down: receiver == r.Client})
					r.eventually("marked packets", func() bool { return flood.Stats().Marked > 10 })
					flood.Stop()
					if lost := lostDSCP(); lost != 0 {
						t.Errorf("%d %s packets reached the %s with another DSCP", lost, family, receiver.Name)
					}
				}
			}
			if count := changed(); count != 0 {
				t.Errorf("%d packets left with another mark", count)
			}
			if conflicts := r.metric("aqmd_mark_conflicts_total"); conflicts != 0 {
				t.Errorf("%v conflicts", conflicts)
			}
		})
	}
}

func TestAConflictOverTheMarkBitIsReportedAndSetsNoFalseCE(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.setMark(config.DefaultMark)
	r.start(wan("100mbit", ""))
	flood := r.flood(testbed.UDP{Rate: 1e6, ECN: ecn.ECT0})
	r.awaitWarning("mark_conflict", "0x08000000", "set mark to a bit that is free")
	if stats := flood.Stats(); stats.Received == 0 || stats.Marked != 0 {
		t.Errorf("an uncongested link delivered %+v", stats)
	}

	r.mustReload("mark = 0x100\n" + wan("100mbit", ""))
	kept := r.countAt(r.Router, "postrouting", fmt.Sprintf(`oifname "wan" meta mark %#x`, config.DefaultMark))
	time.Sleep(1200 * time.Millisecond)
	r.expectNoWarning()
	if kept() == 0 {
		t.Error("the other program's bit is still cleared after the remedy")
	}
}

func TestAChainAddedWhilePacketsWaitIsNoMarkConflict(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(wan("1mbit", "", holding, `aqm = "red"`, `params = { min = "1p", max = "2p" }`))
	flood := r.flood(testbed.UDP{Rate: 2e6, FrameBytes: 500, ECN: ecn.ECT0})
	r.eventually("marked packets", func() bool { return flood.Stats().Marked > 10 })
	r.nft(r.Router, "table inet other {\nchain c { type filter hook forward priority 0; }\n}")
	flood.Stop()
	r.eventually("the backlog to drain", func() bool { return r.link("up").BacklogBytes == 0 })
	time.Sleep(1200 * time.Millisecond)
	up := r.link("up")
	if up.Packets.Total() <= flood.Stats().Sent {
		t.Fatalf("no packet came twice, so this tests nothing: %+v of %+v", up.Packets, flood.Stats())
	}
	if up.MarkConflicts != 0 {
		t.Errorf("%d mark conflicts", up.MarkConflicts)
	}
	r.expectNoWarning()
}

func TestTheRulesNeverSetCEOnAPacketThatIsNotECT(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.setMark(config.DefaultMark)
	r.start(wan("100mbit", ""))
	r.daemon.Kill() // now the bit reaches the later chain on every packet

	for family, ipv6 := range map[string]bool{"ip": false, "ip6": true} {
		marked := r.count(r.Server, "meta l4proto udp "+family+" ecn ce")
		untouched := r.count(r.Server, "meta l4proto udp "+family+" ecn not-ect")
		client, server := r.udpPair(ipv6)
		for _, codepoint := range []ecn.Codepoint{ecn.NotECT, ecn.ECT0, ecn.ECT1, ecn.CE} {
			r.setClass(client, ipv6, codepoint)
			r.send(client, nil)
			r.receive(server)
		}
		if marked() != 3 || untouched() != 1 {
			t.Errorf("%s: %d CE and %d Not-ECT, want 3 and 1", family, marked(), untouched())
		}
	}
}

func (r *router) setClass(conn *net.UDPConn, ipv6 bool, codepoint ecn.Codepoint) {
	r.t.Helper()
	level, option := unix.IPPROTO_IP, unix.IP_TOS
	if ipv6 {
		level, option = unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	}
	r.setOption(conn, func(fd int) error { return unix.SetsockoptInt(fd, level, option, int(codepoint)) })
}

func TestAPacketThatCrossesTwoLinksMeetsBoth(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(wan("100mbit", "") + strings.Replace(wan("", "200kbit", marking), `"wan"`, `"lan"`, 1))
	flood := r.flood(testbed.UDP{Rate: 2e6, FrameBytes: 500, ECN: ecn.ECT0})
	r.eventually("marks from the first link", func() bool { return flood.Stats().Marked > 10 })
	flood.Stop()
	r.eventually("both to count alike", func() bool { return r.link("up").Packets.Total() == r.link("down").Packets.Total() })
	if up := r.link("up"); up.MarkConflicts != 0 || up.Bypassed != 0 {
		t.Errorf("the second link has %d mark conflicts and %d bypassed packets", up.MarkConflicts, up.Bypassed)
	}
}

func TestSeveralQueuesShareTheFlows(t *testing.T) {
	t.Parallel()
	const hosts, queues = 48, 3
	r := newRouter(t, testbed.Topology{Hosts: hosts})
	r.start(wan("100mbit", "", fmt.Sprint("queues = ", queues)))
	for host := range hosts {
		r.run(r.Client, "ping", "-c1", "-I", testbed.ClientAddr(host, false).String(), testbed.ServerAddr(false).String())
	}
	up, listing := r.link("up"), r.shell(r.Router, "cat /proc/net/netfilter/nfnetlink_queue")
	if up.Packets.Total() != hosts || up.Bypassed != 0 {
		t.Errorf("%d judged and %d bypassed, want %d and 0", up.Packets.Total(), up.Bypassed, hosts)
	}
	for queue := up.Queue; queue < up.Queue+queues; queue++ {
		// The last but one column is the id of the latest packet.
		if r.number(fmt.Sprintf(`(?m)^%d .* (\d+) +1$`, queue), listing) == 0 {
			t.Errorf("queue %d got no packet:\n%s", queue, listing)
		}
	}
}
