package main

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
)

type bloatOptions struct {
	only             string
	list             bool
	atOnce, repeats  int
	warmup, duration time.Duration
}

func newBloatCommand() *cobra.Command {
	var o bloatOptions
	command := &cobra.Command{
		Use:   "bloat [flags] [-- flags for aqmd run]",
		Short: "Measure goodput and delay under load, against their bounds",
		Long: `Measure goodput and added delay on a bloated link, with aqmd's default settings,
and print the table of docs/results.md. The exit status is 1 if a row misses a
bound. All rows take about nine minutes, one at a time.`,
		Example: "  aqmbench bloat --list\n  aqmbench bloat --only '^down' --at-once 3 -- --mode shape",
	}
	flags := command.Flags()
	flags.StringVar(&o.only, "only", "", "run the rows whose key matches this regular `expression`")
	flags.BoolVar(&o.list, "list", false, "list the rows and their keys")
	flags.IntVar(&o.atOnce, "at-once", 1, "rows to run at the same time; those above 100 Mbit/s always run alone")
	flags.IntVar(&o.repeats, "repeats", 2, "times that a row may be repeated because the machine paused")
	flags.DurationVar(&o.warmup, "warmup", 5*time.Second, "time under load before measuring; doubled on slow or long paths")
	flags.DurationVar(&o.duration, "duration", 10*time.Second, "time measured; doubled on slow or long paths")

	var rows []bloatRow
	measure := withDaemon(command, func(cmd *cobra.Command, args []string, aqmd string) error {
		return o.run(cmd, rows, aqmd, args)
	}).RunE
	command.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if len(args) > 0 && cmd.ArgsLenAtDash() != 0 {
			return cli.Usage(fmt.Errorf("unexpected %q: pick rows with --only, and put aqmd's flags after --", args[0]))
		}
		if rows, err = o.pick(); err != nil {
			return cli.Usage(err)
		}
		if !o.list {
			return measure(cmd, args)
		}
		for _, row := range rows {
			fmt.Fprintf(cmd.OutOrStdout(), "%-28s %s\n", row.key, row.label)
		}
		return nil
	}
	return command
}

func (o *bloatOptions) pick() ([]bloatRow, error) {
	only, err := regexp.Compile("(?i)" + o.only)
	if err != nil {
		return nil, fmt.Errorf("--only: %w", err)
	}
	rows := slices.DeleteFunc(bloatRows(), func(row bloatRow) bool { return !only.MatchString(row.key) })
	if len(rows) == 0 {
		return nil, fmt.Errorf("--only: no key matches %q; --list shows them", o.only)
	}
	return rows, o.trial(rows[0], "", nil).Validate()
}

func (o *bloatOptions) trial(row bloatRow, aqmd string, flags []string) trial.Trial {
	t := row.trial(aqmd, flags)
	t.Warmup, t.Duration, t.Repeats = o.warmup, o.duration, o.repeats
	// TCP's cycle is longer there, and a slow link also leaves room for fewer pings.
	if t.Topology.RTT > usualRTT || t.Topology.Up.Rate < 10e6 {
		t.Warmup, t.Duration = 2*t.Warmup, 2*t.Duration
	}
	return t
}

func (o *bloatOptions) run(cmd *cobra.Command, rows []bloatRow, aqmd string, flags []string) error {
	var light, heavy []trial.Trial
	for _, row := range rows {
		if t := o.trial(row, aqmd, flags); t.Topology.Up.Rate > 100e6 {
			heavy = append(heavy, t)
		} else {
			light = append(light, t)
		}
	}
	byKey := map[string]trial.Result{}
	for _, batch := range []struct {
		trials []trial.Trial
		atOnce int
	}{{light, o.atOnce}, {heavy, 1}} {
		results, err := trial.RunAll(cmd.Context(), batch.trials, batch.atOnce, func(i int, r trial.Result) {
			cmd.PrintErrf("%-28s %6.2f Mbit/s, ping +%.1f/%.1f ms, longest stall %.0f ms\n", batch.trials[i].Name,
				delivered(r)/1e6, trial.Milliseconds(r.Ping.P50), trial.Milliseconds(r.Ping.P99), trial.Milliseconds(r.Stall))
		})
		if err != nil {
			return err
		}
		for i, result := range results {
			byKey[batch.trials[i].Name] = result
		}
	}

	table := trial.NewTable("Load", "Goodput, Mbit/s", "Ping p50, ms", "Ping p99, ms", "Ping loss, %", "TCP's RTT, ms", "Resent, %")
	disturbed := false
	for _, row := range rows {
		table.Add(row.cells(byKey[row.key])...)
		disturbed = disturbed || byKey[row.key].Disturbed()
	}
	fmt.Fprint(cmd.OutOrStdout(), table)
	if disturbed {
		fmt.Fprintln(cmd.OutOrStdout(), "\n† The machine paused during every run of this row.")
	}
	return table.Err()
}
