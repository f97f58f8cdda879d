// Package fairness measures shares and delay in virtual and shape mode.
package fairness

import (
	"fmt"
	"time"

	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/ecn"
	"aqmd/internal/link"
)

// A goal is an upstream bound in virtual and in shape mode. The zero value is none.
type goal struct{ virtual, shape float64 }

// A mix is some traffic. Its first group is the one whose share is reported.
type mix struct {
	name   string
	groups []trial.Group
	flood  bool

	goodput, p50, p99, ownRTT, share goal
}

func mixes() []mix {
	flows := func(count int, cc string, host int) trial.Group {
		return trial.Group{Count: count, TCP: testbed.TCP{CC: cc, ECN: true, Route: testbed.Route{Host: host}}}
	}
	return []mix{
		{
			name: "4 cubic flows", groups: []trial.Group{flows(4, "cubic", 0)},
			goodput: goal{45, 45}, p50: goal{2, 0.5}, p99: goal{8, 3}, ownRTT: goal{4, 4},
		},
		{name: "32 cubic flows", groups: []trial.Group{flows(32, "cubic", 0)}, p50: goal{2, 0.5}, p99: goal{8, 3}},
		{name: "UDP at twice the rate", flood: true, p99: goal{15, 3}},
		{name: "1 cubic beside that flood", groups: []trial.Group{flows(1, "cubic", 0)}, flood: true, share: goal{30, 45}},
		{name: "1 cubic beside 1 BBR", groups: []trial.Group{flows(1, "cubic", 0), flows(1, "bbr", 0)}, share: goal{30, 45}},
		{name: "A host of 1 beside a host of 16", groups: []trial.Group{flows(1, "cubic", 0), flows(16, "cubic", 1)}, share: goal{35, 45}},
	}
}

// A Row is one mix in one mode and direction.
type Row struct {
	mix
	mode link.Mode
	down bool
}

// Key is the row's label.
func (r Row) Key() string {
	direction := "Up"
	if r.down {
		direction = "Down"
	}
	return fmt.Sprintf("%s, %s: %s", direction, r.mode, r.name)
}

// Trial measures the row.
func (r Row) Trial(plan suite.Plan) trial.Trial {
	const rate = 50e6
	topology := testbed.Bloated(rate, 20*time.Millisecond)
	topology.NAT = true
	t := trial.Trial{
		Name: r.Key(), Topology: topology, Warmup: plan.Warmup, Duration: plan.Duration,
		Daemon: trial.Manage(plan.Daemon, topology, r.down, "--mode", string(r.mode)),
	}
	for _, group := range r.groups {
		group.Down = r.down
		t.Groups = append(t.Groups, group)
	}
	if r.flood {
		t.Floods = []testbed.UDP{{Rate: 2 * rate, ECN: ecn.ECT0, Down: r.down}}
	}
	return t
}

// cell shows value, bounded by the goal that applies to this row, if any.
func (r Row) cell(value float64, g goal, bound func(trial.Cell, float64) trial.Cell) trial.Cell {
	limit := g.virtual
	if r.mode == link.Shape {
		limit = g.shape
	}
	if r.down || limit == 0 {
		return trial.Number(value, 1)
	}
	return bound(trial.Number(value, 1), limit)
}

func (r Row) cells(result trial.Result) []trial.Cell {
	atLeast, atMost := trial.Cell.AtLeast, trial.Cell.AtMost
	goodput, ownRTT, share := trial.Text(""), trial.Text(""), trial.Text("")
	if len(r.groups) > 0 {
		goodput = r.cell(result.Goodput/1e6, r.goodput, atLeast)
		ownRTT = r.cell(trial.Milliseconds(result.Groups[0].AddedRTT), r.ownRTT, atMost)
	}
	if r.share != (goal{}) {
		share = r.cell(100*result.Share(0), r.share, atLeast)
	}
	lost := trial.Number(float64(result.Ping.Lost), 0)
	if !r.down {
		lost = lost.AtMost(0)
	}
	return []trial.Cell{
		trial.Text(r.Key()), goodput,
		r.cell(trial.Milliseconds(result.Ping.P50), r.p50, atMost),
		r.cell(trial.Milliseconds(result.Ping.P99), r.p99, atMost),
		lost, ownRTT, share,
	}
}

// Rows gives every row.
func Rows() (rows []Row) {
	for _, down := range []bool{false, true} {
		for _, mode := range []link.Mode{link.Virtual, link.Shape} {
			for _, m := range mixes() {
				rows = append(rows, Row{m, mode, down})
			}
		}
	}
	return rows
}

// Table shows each row with the result in the same place.
func Table(rows []Row, results []trial.Result) *trial.Table {
	table := trial.NewTable("Case", "TCP goodput, Mbit/s", "Ping p50, ms", "Ping p99, ms", "Pings lost", "Own RTT, ms", "Share, %")
	for i, row := range rows {
		table.Add(row.cells(results[i])...)
	}
	return table
}
