package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/aqm"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
	"aqmd/internal/config"
	"aqmd/internal/config/tomlfile"
)

const (
	lawsRate      = 50e6
	lawsSettling  = 10 * time.Second
	lawsMeasuring = 10 * time.Second
	fewFlows      = 4
	manyFlows     = 32

	mostAddedMillis = 25
	mostGuardShare  = 0.1 // per cent of packets
	targetTolerance = 0.3
)

var lawsWithTarget = []string{"pi", "rem", "vrc"}

// A lawsCase is one table.
type lawsCase struct {
	name, title string
	rtt         time.Duration
	down        bool
	bounded     bool // the figures must keep the bounds above
	steps       bool // the load changes, and only the laws with a target run
}

var lawsCases = []lawsCase{
	{name: "up", title: "Upstream, 20 ms", rtt: 20 * time.Millisecond, bounded: true},
	{name: "steps", title: "Modelled queue as the load changes, upstream, 20 ms", rtt: 20 * time.Millisecond, steps: true},
	{name: "down", title: "Downstream, 20 ms", rtt: 20 * time.Millisecond, down: true},
	{name: "far", title: "Upstream, 100 ms", rtt: 100 * time.Millisecond},
}

func newLawsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "laws",
		Short: "Measure every control law with only a rate given",
		Long: `Measure every control law at 50 Mbit/s with CUBIC flows that use ECN, and print
Markdown tables. The daemon gets the rate and the law's name, and nothing else.
Figures cover 10 s that begin 10 s after the load changes. A missed bound gives
exit status 1. The whole run takes about 20 minutes.`,
		Example: "  aqmbench laws --only up\n  aqmbench laws --only pi,vrc,far",
		Args:    cobra.NoArgs,
	}
	only := command.Flags().StringSlice("only", nil, "run only these laws, and only these of the cases up, steps, down and far")
	atOnce := command.Flags().Int("at-once", 2, "trials to run at the same time")
	repeats := command.Flags().Int("repeats", 2, "times that a trial may be repeated because the machine paused")
	return withDaemon(command, func(cmd *cobra.Command, _ []string, aqmd string) error {
		cases, laws, err := chooseLawRuns(*only)
		if err != nil {
			return cli.Usage(fmt.Errorf("--only: %w", err))
		}
		if *atOnce < 1 || *repeats < 0 {
			return cli.Usage(errors.New("--at-once must be at least 1, and --repeats at least 0"))
		}
		return measureLaws(cmd, aqmd, cases, laws, *atOnce, *repeats)
	})
}

// chooseLawRuns keeps the cases and the laws named, or all of a kind if none is.
func chooseLawRuns(only []string) (cases []lawsCase, laws []string, err error) {
	choices := config.LawNames()
	for _, c := range lawsCases {
		choices = append(choices, c.name)
	}
	for _, word := range only {
		name, err := tomlfile.Choose(word, choices)
		if err != nil {
			return nil, nil, err
		}
		if i := slices.IndexFunc(lawsCases, func(c lawsCase) bool { return c.name == name }); i >= 0 {
			cases = append(cases, lawsCases[i])
		} else {
			laws = append(laws, name)
		}
	}
	if laws == nil {
		laws = config.LawNames()
	}
	if cases == nil {
		return lawsCases, laws, nil
	}
	for _, c := range cases {
		if len(c.lawsOf(laws)) == 0 {
			return nil, nil, fmt.Errorf("%s is only for %s", c.name, strings.Join(lawsWithTarget, ", "))
		}
	}
	return cases, laws, nil
}

func (c lawsCase) lawsOf(laws []string) []string {
	return slices.DeleteFunc(slices.Clone(laws), func(law string) bool { return c.steps && !slices.Contains(lawsWithTarget, law) })
}

func measureLaws(cmd *cobra.Command, aqmd string, cases []lawsCase, allLaws []string, atOnce, repeats int) (missed error) {
	for _, c := range cases {
		laws := c.lawsOf(allLaws)
		var trials []trial.Trial
		for _, law := range laws {
			trials = append(trials, c.trials(aqmd, law, repeats)...)
		}
		if len(trials) == 0 {
			continue
		}
		results, err := trial.RunAll(cmd.Context(), trials, atOnce, func(i int, _ trial.Result) { cmd.PrintErrln("done:", trials[i].Name) })
		if err != nil {
			return err
		}
		table := c.steadyTable
		if c.steps {
			table = stepsTable
		}
		filled := table(laws, results)
		fmt.Fprintf(cmd.OutOrStdout(), "### %s\n\n%s\n", c.title, filled)
		if slices.ContainsFunc(results, trial.Result.Disturbed) {
			fmt.Fprint(cmd.OutOrStdout(), "† The machine paused during every run of this row.\n\n")
		}
		if err := filled.Err(); err != nil {
			missed = fmt.Errorf("%s: %w", c.name, err)
		}
	}
	return missed
}

func (c lawsCase) trials(aqmd, law string, repeats int) []trial.Trial {
	topology := testbed.Bloated(lawsRate, c.rtt)
	flows := testbed.TCP{ECN: true, Down: c.down}
	few := trial.Trial{
		Name:     fmt.Sprintf("%s, %s, %d flows", c.name, law, fewFlows),
		Topology: topology, Daemon: trial.Manage(aqmd, topology, c.down, "--aqm", law),
		Groups: []trial.Group{{Count: fewFlows, TCP: flows}},
		Warmup: lawsSettling, Duration: lawsMeasuring, Repeats: repeats,
	}
	if c.steps {
		const phase = lawsSettling + lawsMeasuring
		flows.Start, flows.Stop = phase, 2*phase
		few.Groups = append(few.Groups, trial.Group{Count: manyFlows - fewFlows, TCP: flows})
		few.Duration, few.SampleEvery = 3*phase-lawsSettling, lawsMeasuring
		return []trial.Trial{few}
	}
	many := few
	many.Name = fmt.Sprintf("%s, %s, %d flows", c.name, law, manyFlows)
	many.Groups = []trial.Group{{Count: manyFlows, TCP: flows}}
	return []trial.Trial{few, many}
}

// steadyTable takes two results for each law: with few flows, then with many.
func (c lawsCase) steadyTable(laws []string, results []trial.Result) *trial.Table {
	table := trial.NewTable("Law", "Flows", "Goodput, Mbit/s", "Ping p50, ms", "p99", "Queue, ms", "Guard drops, %")
	for i, result := range results {
		law := laws[i/2]
		goodput := trial.Number(result.Goodput/1e6, 1)
		added := trial.Number(trial.Milliseconds(result.Ping.P50), 1)
		queue, guard := queueCell(result.Figures), guardCell(result.Figures)
		if c.bounded && law != "taildrop" {
			goodput, added, guard = goodput.AtLeast(leastGoodput(law)), added.AtMost(mostAddedMillis), guard.AtMost(mostGuardShare)
		}
		if c.bounded && slices.Contains(lawsWithTarget, law) {
			queue = nearTarget(queue, law)
		}
		table.Add(lawCell(law, result), trial.Number(float64(len(result.Each)), 0), goodput, added,
			trial.Number(trial.Milliseconds(result.Ping.P99), 1), queue, guard)
	}
	return table
}

// leastGoodput is in Mbit/s. GKVQ wastes capacity by design.
func leastGoodput(law string) float64 {
	if law == "gkvq" {
		return 33
	}
	return 42
}

func stepsTable(laws []string, results []trial.Result) *trial.Table {
	table := trial.NewTable("Law", "4 flows, ms", "then 32", "then 4 again", "Guard drops, %")
	for i, result := range results {
		row := []trial.Cell{lawCell(laws[i], result)}
		// Samples alternate between settling and measuring.
		for sample := 1; sample < len(result.Samples); sample += 2 {
			row = append(row, nearTarget(queueCell(result.Samples[sample]), laws[i]))
		}
		table.Add(append(row, guardCell(result.Figures))...)
	}
	return table
}

func lawCell(law string, result trial.Result) trial.Cell {
	if result.Disturbed() {
		law += " †"
	}
	return trial.Text(law)
}

func queueCell(figures trial.Figures) trial.Cell {
	return trial.Number(1e3*figures.Metrics.Mean("aqmd_queue_delay_seconds"), 1)
}

func guardCell(figures trial.Figures) trial.Cell {
	return trial.Number(100*figures.Metrics.Sum("aqmd_guard_drops_total")/figures.Metrics.Sum("aqmd_packets_total"), 2)
}

// nearTarget bounds a queue, in milliseconds, around the law's default target.
func nearTarget(queue trial.Cell, law string) trial.Cell {
	spec, _ := aqm.Lookup(law)
	link := aqm.Link{Capacity: lawsRate / 8, Packet: 1514}
	target := 1e3 * spec.Resolve(link, nil)["target"].Bytes(link) / link.Capacity
	return queue.Between((1-targetTolerance)*target, (1+targetTolerance)*target)
}
