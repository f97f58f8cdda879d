//go:build kernel

package faults

import (
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/ecn"
)

var lanLink = strings.Replace(roomy, `"wan"`, `"lan"`, 1)

func TestAReloadLosesNoPacket(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{NAT: true})
	slow := func(lines ...string) string { return wan("100kbit", "", append(lines, holding)...) }
	r.start(slow())
	pings := r.ping(time.Millisecond)
	var judged uint64
	for _, config := range []string{
		slow(),
		wan("120kbit", "100mbit", holding),
		slow() + lanLink,
		slow(`aqm = "avq"`, `params = { gamma = 0.9 }`),
		slow(`ce = "rewrite"`),
		slow("local = true"),
		slow("queue = 5"),
		"mark = 0x100\n" + slow(),
		wan("100mbit", "", "queues = 2"),
		wan("100mbit", "", `mode = "observe"`),
		slow(`gso = "on"`),
		slow(),
	} {
		if r.link("up").Mode == "shape" {
			r.eventually("held packets", func() bool { return r.link("up").BacklogBytes > 10*46 })
		}
		r.mustReload(config)
		total := r.link("up").Packets.Total()
		if total < judged {
			t.Errorf("the count fell from %d to %d with:\n%s", judged, total, config)
		}
		judged = total
		r.eventually("more packets", func() bool { return r.link("up").Packets.Total() > judged+10 })
	}
	r.mustReload("# nothing\n")
	pings.expectNoLoss()
	if r.hasTable() || r.status().TableRestores != 0 {
		t.Errorf("with no link, after %d restores:\n%s", r.status().TableRestores, r.ruleset())
	}
}

func TestALinkThatDidNotChangeKeepsItsState(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	// An overload drives AVQ's virtual capacity down, and a slow gain keeps it there.
	config := wan("1mbit", "", marking, "params = { alpha = 0.1 }")
	r.start(config)
	capacity := func() float64 {
		return r.metric("aqmd_law_virtual_capacity_bytes_per_second", "interface=wan", "direction=up")
	}
	fresh := capacity()
	r.flood(testbed.UDP{Rate: 10e6, ECN: ecn.ECT0})
	r.eventually("the law to react", func() bool { return capacity() < fresh/4 })

	r.mustReload(config + lanLink)
	if got := capacity(); got > fresh/4 {
		t.Errorf("the virtual capacity is back at %.0f of %.0f", got, fresh)
	}
}

func TestABadReloadKeepsTheOldConfig(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.holdPort("127.0.0.1:9478")
	r.holdQueue(9)
	r.start(roomy)
	rules := r.ruleset()
	pings := r.ping(2 * time.Millisecond)

	for config, reason := range map[string]string{
		wan("20", ""):                           "20mbit",
		wan("1mbit", "", "aqn = 1"):             "aqn",
		"":                                      "no link is configured",
		"listen = \"127.0.0.1:9478\"\n" + roomy: "in use",
		wan("1mbit", "", "queue = 9"):           "another program",
	} {
		r.expectText(r.reload(config), reason)
		r.awaitLog(reason)
		if links := r.status().Links; len(links) != 2 || links[0].Rate != 100e6 || r.ruleset() != rules {
			t.Errorf("after refusing:\n%s\nthe links are %+v with rules:\n%s", config, links, r.ruleset())
		}
	}
	r.must(os.Remove(r.config))
	r.expectText(r.hangUp(), r.config)
	pings.expectNoLoss()
	r.expectManaged()
	r.awaitWarning("reload", "old config")
	if r.metric("aqmd_last_reload_successful") != 0 || r.metric("aqmd_reloads_total", "result=failure") != 6 {
		t.Errorf("the metrics do not show six failures: %+v", r.status().Reloads)
	}

	r.mustReload(roomy)
	r.expectNoWarning()
}

func TestAReloadMovesHTTP(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(roomy)
	r.write("listen = \"127.0.0.1:9478\"\n" + roomy)
	r.signal(syscall.SIGHUP)
	r.awaitLog("msg=reloaded")
	r.expectText(r.run(r.Router, r.aqmd, "status", "--listen", "127.0.0.1:9478"), "wan")
	if _, err := r.tryStatus(); err == nil {
		t.Error("the old address still answers")
	}
}

func TestWithNoLinkTheDaemonWaitsAndTouchesNothing(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.startIdle("# nothing yet\n")
	r.awaitWarning("config", "link")
	if rules := r.ruleset(); rules != "" {
		t.Errorf("there are rules:\n%s", rules)
	}
	r.mustReload(roomy)
	r.expectManaged()
	r.expectNoWarning()
}
