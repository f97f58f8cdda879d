package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
	"aqmd/internal/ecn"
	"aqmd/internal/link"
)

// A goal is an upstream bound in virtual and in shape mode. The zero value is none.
type goal struct{ virtual, shape float64 }

// A sharingCase is a mix of traffic. Its first group is the one whose share is reported.
type sharingCase struct {
	name   string
	groups []trial.Group
	flood  bool

	goodput, p50, p99, ownRTT, share goal
}

func sharingCases() []sharingCase {
	flows := func(count int, cc string, host int) trial.Group {
		return trial.Group{Count: count, TCP: testbed.TCP{CC: cc, ECN: true, Route: testbed.Route{Host: host}}}
	}
	return []sharingCase{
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

// A sharingRun is one case in one mode and direction.
type sharingRun struct {
	sharingCase
	mode link.Mode
	down bool
}

func (r sharingRun) label() string {
	direction := "Up"
	if r.down {
		direction = "Down"
	}
	return fmt.Sprintf("%s, %s: %s", direction, r.mode, r.name)
}

func (r sharingRun) trial(aqmd string, duration time.Duration) trial.Trial {
	const rate = 50e6
	topology := testbed.Bloated(rate, 20*time.Millisecond)
	topology.NAT = true
	t := trial.Trial{
		Name: r.label(), Topology: topology, Warmup: 4 * time.Second, Duration: duration,
		Daemon: trial.Manage(aqmd, topology, r.down, "--mode", string(r.mode)),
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

// cell shows value, bounded by the goal that applies to this run, if any.
func (r sharingRun) cell(value float64, g goal, bound func(trial.Cell, float64) trial.Cell) trial.Cell {
	limit := g.virtual
	if r.mode == link.Shape {
		limit = g.shape
	}
	if r.down || limit == 0 {
		return trial.Number(value, 1)
	}
	return bound(trial.Number(value, 1), limit)
}

func (r sharingRun) row(result trial.Result) []trial.Cell {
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
		trial.Text(r.label()), goodput,
		r.cell(trial.Milliseconds(result.Ping.P50), r.p50, atMost),
		r.cell(trial.Milliseconds(result.Ping.P99), r.p99, atMost),
		lost, ownRTT, share,
	}
}

func sharingRuns(only string) []sharingRun {
	var runs []sharingRun
	for _, down := range []bool{false, true} {
		for _, mode := range []link.Mode{link.Virtual, link.Shape} {
			for _, c := range sharingCases() {
				run := sharingRun{c, mode, down}
				if strings.Contains(strings.ToLower(run.label()), strings.ToLower(only)) {
					runs = append(runs, run)
				}
			}
		}
	}
	return runs
}

func newFairnessCommand() *cobra.Command {
	command := &cobra.Command{Use: "fairness", Short: "Measure shares and delay in virtual and shape mode", Args: cobra.NoArgs}
	only := command.Flags().String("only", "", "run the rows whose name contains this `text`")
	atOnce := command.Flags().Int("at-once", 1, "rows to run at the same time")
	duration := command.Flags().Duration("duration", 10*time.Second, "time measured in each row")

	return withDaemon(command, func(cmd *cobra.Command, _ []string, aqmd string) error {
		runs := sharingRuns(*only)
		if len(runs) == 0 {
			return cli.Usage(fmt.Errorf("--only %q matches no row", *only))
		}
		trials := make([]trial.Trial, len(runs))
		for i, run := range runs {
			trials[i] = run.trial(aqmd, *duration)
		}
		results, err := trial.RunAll(cmd.Context(), trials, *atOnce, func(i int, _ trial.Result) {
			fmt.Fprintln(cmd.ErrOrStderr(), "done:", runs[i].label())
		})
		if err != nil {
			return err
		}
		table := trial.NewTable("Case", "TCP goodput, Mbit/s", "Ping p50, ms", "Ping p99, ms", "Pings lost", "Own RTT, ms", "Share, %")
		for i, run := range runs {
			table.Add(run.row(results[i])...)
		}
		fmt.Fprint(cmd.OutOrStdout(), table)
		return table.Err()
	})
}
