package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/link"
)

// An emulated processor keeps up with this rate.
const (
	peerRate = 20e6
	peerRTT  = 20 * time.Millisecond
)

// pathDelay delays what returns to the LAN. The testbed's own delay line is a
// program, which is slow to emulate.
var pathDelay = fmt.Sprintf("tc qdisc add dev %s root netem limit 100000 delay %v", testbed.LAN, peerRTT)

// lessPathDelay corrects a result, whose idle round trip was measured before pathDelay was set up.
func lessPathDelay(r *trial.Result) {
	delays := []*time.Duration{&r.Ping.P50, &r.Ping.P99, &r.Ping.Max, &r.AddedRTT}
	for i := range r.Groups {
		delays = append(delays, &r.Groups[i].AddedRTT)
	}
	for _, added := range delays {
		*added = max(*added-peerRTT, 0)
	}
}

// A peer is what runs on the router: aqmd in some mode, or a qdisc on wan.
type peer struct {
	key, name string
	mode      link.Mode
	qdisc     string
}

func (p peer) setup() string { return pathDelay + "\n" + p.qdisc }

func allPeers() []peer {
	// A shaper must run a little below the modem. aqmd is told the true rate, and keeps its own headroom.
	rate := fmt.Sprintf("%.0fbit", 0.98*peerRate)
	root := "tc qdisc add dev " + testbed.WAN + " root "
	underShaper := fmt.Sprintf("%shandle 1: tbf rate %s burst %d latency 1s; tc qdisc add dev %s parent 1:1 ",
		root, rate, 3*testbed.FrameBytes, testbed.WAN)
	return []peer{
		{key: "virtual", name: "aqmd virtual", mode: link.Virtual},
		{key: "shape", name: "aqmd shape", mode: link.Shape},
		{key: "cake", name: "CAKE", qdisc: root + "cake bandwidth " + rate + " raw besteffort dual-srchost"},
		{key: "fq_codel", name: "fq_codel", qdisc: underShaper + "fq_codel ecn"},
		{key: "pie", name: "pie", qdisc: underShaper + "pie ecn"},
	}
}

// A peerLoad is traffic that every peer meets. In a contest, the first group is the one at risk.
type peerLoad struct {
	key, name string
	groups    []trial.Group
	floods    []testbed.UDP
}

func (l peerLoad) contest() bool { return len(l.groups)+len(l.floods) > 1 }

func allPeerLoads() []peerLoad {
	flows := func(count int, cc string, host int) trial.Group {
		return trial.Group{Count: count, TCP: testbed.TCP{CC: cc, ECN: true, Route: testbed.Route{Host: host}}}
	}
	one := flows(1, "cubic", 0)
	return []peerLoad{
		{key: "1", name: "1 cubic", groups: []trial.Group{one}},
		{key: "4", name: "4 cubic", groups: []trial.Group{flows(4, "cubic", 0)}},
		{key: "32", name: "32 cubic", groups: []trial.Group{flows(32, "cubic", 0)}},
		{key: "bbr", name: "4 BBR", groups: []trial.Group{flows(4, "bbr", 0)}},
		{key: "mixed", name: "1 cubic beside 1 BBR", groups: []trial.Group{one, flows(1, "bbr", 0)}},
		{key: "flood", name: "1 cubic beside a flood", groups: []trial.Group{one}, floods: []testbed.UDP{{Rate: 2 * peerRate}}},
		{key: "hosts", name: "1 cubic beside a host's 16", groups: []trial.Group{one, flows(16, "cubic", 1)}},
	}
}

// A comparison holds one result for each load and peer, load after load.
type comparison struct {
	peers   []peer
	loads   []peerLoad
	results []trial.Result
}

func (c *comparison) result(load, peer int) trial.Result { return c.results[load*len(c.peers)+peer] }

// selectComparison keeps the peers and the loads named. Naming none of a kind keeps all of that kind.
func selectComparison(only []string) (*comparison, error) {
	peers, peerKeys := keepNamed(allPeers(), only, func(p peer) string { return p.key })
	loads, loadKeys := keepNamed(allPeerLoads(), only, func(l peerLoad) string { return l.key })
	for _, name := range only {
		if !containsName(peerKeys, name) && !containsName(loadKeys, name) {
			return nil, fmt.Errorf("--only %q: the peers are %s, and the loads %s",
				name, strings.Join(peerKeys, ", "), strings.Join(loadKeys, ", "))
		}
	}
	return &comparison{peers: peers, loads: loads}, nil
}

func keepNamed[T any](all []T, names []string, key func(T) string) (kept []T, keys []string) {
	for _, item := range all {
		keys = append(keys, key(item))
		if containsName(names, key(item)) {
			kept = append(kept, item)
		}
	}
	if kept == nil {
		return all, keys
	}
	return kept, keys
}

func containsName(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool {
		return strings.EqualFold(strings.TrimSpace(other), strings.TrimSpace(name))
	})
}

func (c *comparison) trials(aqmd string, warmup, duration time.Duration) (trials []trial.Trial) {
	topology := testbed.Bloated(peerRate, 0)
	for _, load := range c.loads {
		for _, peer := range c.peers {
			t := trial.Trial{
				Name: load.name + ", " + peer.name, Topology: topology, Setup: peer.setup(),
				Groups: load.groups, Floods: load.floods, Warmup: warmup, Duration: duration,
			}
			if peer.qdisc == "" {
				t.Daemon = trial.Manage(aqmd, topology, false, "--mode", string(peer.mode))
			}
			trials = append(trials, t)
		}
	}
	return trials
}

// checkQdiscs finds a missing qdisc before minutes are spent on the other peers.
func (c *comparison) checkQdiscs(ctx context.Context) error {
	if _, err := exec.LookPath("tc"); err != nil {
		return fmt.Errorf("%w; it comes with iproute2", err)
	}
	for _, peer := range c.peers {
		tb, err := testbed.New(ctx, testbed.Topology{})
		if err != nil {
			return err
		}
		_, err = tb.Router.Run(ctx, "sh", "-ec", peer.setup())
		tb.Close()
		if err != nil {
			return fmt.Errorf("%w\nThis kernel lacks a qdisc; scripts/compare.sh boots one that has them all", err)
		}
	}
	return nil
}

// deliveredMbit counts a flood's payload too, so that it shows the use of the link.
func deliveredMbit(r trial.Result) float64 {
	goodput := r.Goodput
	for _, flood := range r.Floods {
		goodput += flood.Goodput
	}
	return goodput / 1e6
}

func (c *comparison) print(out io.Writer) {
	table := trial.NewTable("Load", "On the router", "Goodput, Mbit/s", "Ping +p50, ms", "Ping +p99, ms",
		"Pings lost, %", "Own RTT +ms", "Retransmits", "Share, %")
	for l, load := range c.loads {
		for p, peer := range c.peers {
			r := c.result(l, p)
			row := []trial.Cell{
				trial.Text(""), trial.Text(peer.name), trial.Number(deliveredMbit(r), 1),
				trial.Number(trial.Milliseconds(r.Ping.P50), 1), trial.Number(trial.Milliseconds(r.Ping.P99), 1),
				trial.Number(100*r.Ping.Loss(), 1), trial.Number(trial.Milliseconds(r.Groups[0].AddedRTT), 1),
				trial.Number(float64(r.Retransmits), 0),
			}
			if p == 0 {
				row[0] = trial.Text(load.name)
			}
			if load.contest() {
				row = append(row, trial.Number(100*r.Share(0), 0))
			}
			table.Add(row...)
		}
	}
	fmt.Fprint(out, table)
}

// A peerRecord is one line of --json.
type peerRecord struct {
	Trial  string       `json:"trial"`
	Result trial.Result `json:"result"`
}

// read takes the last result of each trial, so a rerun can be appended to the file.
func (c *comparison) read(saved io.Reader) error {
	const limit = 64 << 20
	results := map[string]trial.Result{}
	for decoder := json.NewDecoder(io.LimitReader(saved, limit)); decoder.More(); {
		var record peerRecord
		if err := decoder.Decode(&record); err != nil {
			return err
		}
		results[record.Trial] = record.Result
	}
	c.results = nil
	for _, t := range c.trials("", 0, 0) {
		if len(results[t.Name].Groups) != len(t.Groups) {
			return fmt.Errorf("no result for %q; --only can leave it out", t.Name)
		}
		c.results = append(c.results, results[t.Name])
	}
	return nil
}
