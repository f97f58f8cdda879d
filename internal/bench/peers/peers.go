// Package peers compares aqmd with CAKE, fq_codel and pie on the same loads.
package peers

import (
	"fmt"
	"time"

	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/link"
)

// An emulated processor keeps up with this rate.
const (
	rate = 20e6
	rtt  = 20 * time.Millisecond
)

// A peer is what runs on the router: aqmd in some mode, or a qdisc on wan.
type peer struct {
	key, name string
	mode      link.Mode
	qdisc     string
}

func allPeers() []peer {
	// A shaper must run a little below the modem. aqmd is told the true rate, and keeps its own headroom.
	shaped := fmt.Sprintf("%.0fbit", 0.98*rate)
	root := "tc qdisc add dev " + testbed.WAN + " root "
	underShaper := fmt.Sprintf("%shandle 1: tbf rate %s burst %d latency 1s; tc qdisc add dev %s parent 1:1 ",
		root, shaped, 3*testbed.FrameBytes, testbed.WAN)
	return []peer{
		{key: "virtual", name: "aqmd virtual", mode: link.Virtual},
		{key: "shape", name: "aqmd shape", mode: link.Shape},
		{key: "cake", name: "CAKE", qdisc: root + "cake bandwidth " + shaped + " raw besteffort dual-srchost"},
		{key: "fq_codel", name: "fq_codel", qdisc: underShaper + "fq_codel ecn"},
		{key: "pie", name: "pie", qdisc: underShaper + "pie ecn"},
	}
}

// A load is traffic that every peer meets. In a contest, the first group is the one at risk.
type load struct {
	key, name string
	groups    []trial.Group
	floods    []testbed.UDP
}

func (l load) contest() bool { return len(l.groups)+len(l.floods) > 1 }

func allLoads() []load {
	flows := func(count int, cc string, host int) trial.Group {
		return trial.Group{Count: count, TCP: testbed.TCP{CC: cc, ECN: true, Route: testbed.Route{Host: host}}}
	}
	one := flows(1, "cubic", 0)
	return []load{
		{key: "1", name: "1 cubic", groups: []trial.Group{one}},
		{key: "4", name: "4 cubic", groups: []trial.Group{flows(4, "cubic", 0)}},
		{key: "32", name: "32 cubic", groups: []trial.Group{flows(32, "cubic", 0)}},
		{key: "bbr", name: "4 BBR", groups: []trial.Group{flows(4, "bbr", 0)}},
		{key: "mixed", name: "1 cubic beside 1 BBR", groups: []trial.Group{one, flows(1, "bbr", 0)}},
		{key: "flood", name: "1 cubic beside a flood", groups: []trial.Group{one}, floods: []testbed.UDP{{Rate: 2 * rate}}},
		{key: "hosts", name: "1 cubic beside a host's 16", groups: []trial.Group{one, flows(16, "cubic", 1)}},
	}
}

// A Row is one peer under one load.
type Row struct {
	load load
	peer peer
}

// Key names the row in saved results.
func (r Row) Key() string { return r.load.name + ", " + r.peer.name }

// Trial measures the row.
func (r Row) Trial(plan suite.Plan) trial.Trial {
	topology := testbed.Bloated(rate, rtt)
	topology.Netem = true
	t := trial.Trial{
		Name: r.Key(), Topology: topology, Setup: r.peer.qdisc,
		Groups: r.load.groups, Floods: r.load.floods, Warmup: plan.Warmup, Duration: plan.Duration,
	}
	if r.peer.qdisc == "" {
		t.Daemon = trial.Manage(plan.Daemon, topology, false, "--mode", string(r.peer.mode))
	}
	return t
}
