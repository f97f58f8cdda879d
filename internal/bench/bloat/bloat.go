// Package bloat measures goodput and delay under long flows, with aqmd's default settings.
package bloat

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/config/units"
	"aqmd/internal/ecn"
)

// The link of every row that names no other.
const (
	usualRate = 50e6
	usualRTT  = 20 * time.Millisecond
)

// A Row is one load and the bounds that aqmd must keep under it.
type Row struct {
	key, label string

	rate       float64
	rtt        time.Duration
	noOffloads bool
	// Without flows, the load is UDP that claims ECN, at twice the rate.
	flows int
	tcp   testbed.TCP

	noDaemon bool
	flags    []string
	bounds   bounds
}

// bounds are in the units of the table. A 0 sets no bound.
type bounds struct{ goodput, p50, p99, resent float64 }

// Rows gives every row.
func Rows() []Row {
	var (
		up      = testbed.TCP{ECN: true}
		down    = testbed.TCP{ECN: true, Down: true}
		upBBR   = testbed.TCP{ECN: true, CC: "bbr"}
		downBBR = testbed.TCP{ECN: true, CC: "bbr", Down: true}
	)
	rows := slices.Concat(
		[]Row{{key: "up-none", label: "Up, without aqmd", flows: 4, tcp: up, noDaemon: true}},
		packetPathRows(),
		[]Row{
			{key: "up-no-ecn", label: "Up, no ECN", flows: 4, bounds: bounds{45, 2, 8, 0}},
			{key: "up-1-flow", label: "Up, 1 flow", flows: 1, tcp: up, bounds: bounds{42, 3, 10, 0}},
			{key: "up-32-flows", label: "Up, 32 flows", flows: 32, tcp: up, bounds: bounds{45, 3, 10, 0}},
			{key: "up-bbr", label: "Up, BBR", flows: 4, tcp: upBBR, bounds: bounds{45, 10, 15, 0}},
			{key: "up-udp", label: "Up, ECT UDP at twice the rate", bounds: bounds{0, 15, 25, 0}},
			{key: "down-none", label: "Down, without aqmd", flows: 4, tcp: down, noDaemon: true},
			{key: "down-ecn", label: "Down", flows: 4, tcp: down, bounds: bounds{44, 2, 10, 0}},
			{key: "down-no-ecn", label: "Down, no ECN", flows: 4, tcp: testbed.TCP{Down: true}, bounds: bounds{44, 2, 10, 0}},
			{key: "down-bbr", label: "Down, BBR", flows: 4, tcp: downBBR, bounds: bounds{39, 10, 40, 0}},
		})
	for _, link := range []Row{{rate: 1e6}, {rate: 5e6}, {rate: 500e6}, {rtt: 100 * time.Millisecond}} {
		key, label := units.FormatRate(link.rate), units.DisplayRate(link.rate)
		if link.rtt != 0 {
			key, label = units.FormatDuration(link.rtt), units.DisplaySeconds(link.rtt.Seconds())+" path"
		}
		rows = append(rows,
			Row{key: key + "-up", label: label + ", up", rate: link.rate, rtt: link.rtt, flows: 4, tcp: up},
			Row{key: key + "-down", label: label + ", down", rate: link.rate, rtt: link.rtt, flows: 4, tcp: down})
	}
	return rows
}

// packetPathRows put one load through every form that its packets can take in aqmd.
func packetPathRows() (rows []Row) {
	rewrite := []string{"--ce", "rewrite"}
	for _, version := range []int{4, 6} {
		for _, row := range []Row{
			{},
			{key: "-no-offloads", label: ", no offloads", noOffloads: true},
			{key: "-gso", label: ", `--gso on`", flags: []string{"--gso", "on"}},
			{key: "-rewrite", label: ", `--ce rewrite`", flags: rewrite},
			{key: "-rewrite-no-offloads", label: ", `--ce rewrite`, no offloads", flags: rewrite, noOffloads: true},
		} {
			row.key, row.label = fmt.Sprintf("up-ipv%d%s", version, row.key), fmt.Sprintf("Up, IPv%d%s", version, row.label)
			row.flows, row.tcp = 4, testbed.TCP{ECN: true, Route: testbed.Route{IPv6: version == 6}}
			row.bounds = bounds{goodput: 45, p50: 2, p99: 8, resent: 0.05}
			rows = append(rows, row)
		}
	}
	return rows
}

// Key is the row's short name.
func (row Row) Key() string { return row.key }

// Label describes the row.
func (row Row) Label() string { return row.label }

// VariesQueue reports whether the row is there for a setting that only NFQUEUE has.
func (row Row) VariesQueue() bool { return len(row.flags) > 0 }

// Trial measures the row.
func (row Row) Trial(plan suite.Plan) trial.Trial {
	t := trial.Trial{
		Name:     row.key,
		Topology: testbed.Bloated(cmp.Or(row.rate, usualRate), cmp.Or(row.rtt, usualRTT)),
		Probe:    testbed.Ping{Route: row.tcp.Route},
		Warmup:   plan.Warmup, Duration: plan.Duration,
	}
	// TCP's cycle is longer there, and a slow link also leaves room for fewer pings.
	if t.Topology.RTT > usualRTT || t.Topology.Up.Rate < 10e6 {
		t.Warmup, t.Duration = 2*t.Warmup, 2*t.Duration
	}
	t.Topology.NoOffloads = row.noOffloads
	if row.flows > 0 {
		t.Groups = []trial.Group{{Count: row.flows, TCP: row.tcp}}
	} else {
		t.Floods = []testbed.UDP{{Rate: 2 * t.Topology.Up.Rate, ECN: ecn.ECT0}}
	}
	if !row.noDaemon {
		t.Daemon = trial.Manage(plan.Daemon, t.Topology, row.tcp.Down, slices.Concat(row.flags, plan.Flags)...)
	}
	return t
}

// Line gives a result's main figures in one line.
func (row Row) Line(r trial.Result) string {
	return fmt.Sprintf("%-28s %6.2f Mbit/s, ping +%.1f/%.1f ms, longest stall %.0f ms", row.key,
		r.Delivered()/1e6, trial.Milliseconds(r.Ping.P50), trial.Milliseconds(r.Ping.P99), trial.Milliseconds(r.Stall))
}

// Table shows each row with the result in the same place.
func Table(rows []Row, results []trial.Result) *trial.Table {
	table := trial.NewTable("Load", "Goodput, Mbit/s", "Ping p50, ms", "Ping p99, ms", "Ping loss, %", "TCP's RTT, ms", "Resent, %")
	for i, row := range rows {
		table.Add(row.cells(table, results[i])...)
	}
	return table
}

func (row Row) cells(table *trial.Table, r trial.Result) []trial.Cell {
	atMost := func(value float64, decimals int, limit float64) trial.Cell {
		if limit == 0 {
			return trial.Number(value, decimals)
		}
		return trial.Number(value, decimals).AtMost(limit)
	}
	goodput := trial.Number(r.Delivered()/1e6, 1)
	if r.Delivered() < 10e6 {
		goodput = trial.Number(r.Delivered()/1e6, 2)
	}
	if row.bounds.goodput > 0 {
		goodput = goodput.AtLeast(row.bounds.goodput)
	}
	cells := []trial.Cell{
		table.Label(row.label, r.Disturbed()),
		goodput,
		atMost(trial.Milliseconds(r.Ping.P50), 1, row.bounds.p50),
		atMost(trial.Milliseconds(r.Ping.P99), 1, row.bounds.p99),
		trial.Number(100*r.Ping.Loss(), 1),
	}
	if row.flows == 0 {
		return cells
	}
	resent := 100 * float64(r.Retransmits) / float64(r.Segments)
	return append(cells, trial.Number(trial.Milliseconds(r.AddedRTT), 1), atMost(resent, 2, row.bounds.resent))
}
