package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/household"
	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
)

type householdOptions struct {
	only       string
	modes      []string
	list, json bool
	point      household.Point
	plan       suite.Plan
}

func newHouseholdCommand() *cobra.Command {
	var o householdOptions
	command := &cobra.Command{
		Use:   "household [flags] [-- flags for aqmd run]",
		Short: "Measure traffic as homes have it, against its bounds",
		Long: `Measure crowds of flows, pages, video and voice on lines that are slower up than
down, behind NAT and without offloads. aqmd manages both directions with its
default settings. The exit status is 1 if a row misses a bound.

--scale also multiplies the size of frames, how often pages come, and the bounds
on goodput. Away from a row's own rate or path, a page's time has no bound.`,
		Example: "  aqmbench household --list\n  aqmbench household --only 'keyframes|call' --mode shape,none --scale 2",
	}
	flags := command.Flags()
	flags.StringVar(&o.only, "only", "", "run the rows whose key matches this regular `expression`")
	flags.StringSliceVar(&o.modes, "mode", []string{"virtual", "shape"}, "`modes` to run each row in: virtual, shape, cake, or none for no AQM")
	flags.BoolVar(&o.list, "list", false, "list the rows and their keys")
	flags.BoolVar(&o.json, "json", false, "print each row's figures as a line of JSON, in place of the table")
	flags.IntVar(&o.plan.AtOnce, "at-once", 1, "rows to run at the same time; those above 100 Mbit/s always run alone")
	flags.IntVar(&o.plan.Repeats, "repeats", 0, "times that a row may be repeated because the machine paused")
	flags.DurationVar(&o.plan.Warmup, "warmup", 4*time.Second, "time under load before measuring")
	flags.DurationVar(&o.plan.Duration, "duration", 12*time.Second, "time measured")
	flags.BoolVar(&o.plan.Netem, "netem", false, "delay with the kernel's netem, which is quicker under emulation")
	flags.Float64Var(&o.point.Scale, "scale", household.Home.Scale, "multiply the line's rates by this `factor`")
	flags.DurationVar(&o.point.RTT, "rtt", 0, "the idle path's round-trip time (default: each row's own)")
	flags.DurationVar(&o.point.Keyframe, "keyframe", 0, "the time for which a keyframe occupies the line (default 25ms)")
	flags.Uint64Var(&o.point.Seed, "seed", household.Home.Seed, "picks the times of the pages")

	var rows []household.Row
	managed := withDaemon(command, func(cmd *cobra.Command, _ []string, aqmd string) error {
		o.plan.Daemon = aqmd
		return o.run(cmd, rows)
	}).RunE
	command.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if len(args) > 0 && cmd.ArgsLenAtDash() != 0 {
			return cli.Usage(fmt.Errorf("unexpected %q: pick rows with --only, and put aqmd's flags after --", args[0]))
		}
		o.plan.Flags = args
		if rows, err = o.pick(); err != nil {
			return cli.Usage(err)
		}
		switch {
		case o.list:
			for _, row := range rows {
				fmt.Fprintf(cmd.OutOrStdout(), "%-14s %-8s %s\n", row.Key(), row.Mode(), row.Label())
			}
			return nil
		case slices.ContainsFunc(rows, func(row household.Row) bool { return row.Mode().IsDaemon() }):
			return managed(cmd, args)
		}
		if err := testbed.EnsurePrivilege(cmd.Context()); err != nil {
			return err
		}
		return o.run(cmd, rows)
	}
	return command
}

func (o *householdOptions) pick() ([]household.Row, error) {
	rows, err := household.Rows(o.modes, o.point)
	if err != nil {
		return nil, err
	}
	if rows, err = suite.Pick(rows, o.only); err != nil {
		return nil, fmt.Errorf("--only: %w", err)
	}
	return rows, suite.Validate(rows, o.plan)
}

func (o *householdOptions) run(cmd *cobra.Command, rows []household.Row) error {
	var writeErr error
	results, err := suite.Run(cmd.Context(), rows, o.plan, func(row household.Row, result trial.Result) {
		record := row.Record(o.plan, result)
		cmd.PrintErrln(row.Line(record))
		if o.json {
			writeErr = errors.Join(writeErr, json.NewEncoder(cmd.OutOrStdout()).Encode(record))
		}
	})
	if err := errors.Join(err, writeErr); err != nil {
		return err
	}
	records := make([]household.Record, len(rows))
	for i, row := range rows {
		records[i] = row.Record(o.plan, results[i])
	}
	table := household.Table(rows, records)
	if !o.json {
		fmt.Fprint(cmd.OutOrStdout(), table)
	}
	return table.Err()
}
