package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/household"
	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
)

type householdOptions struct {
	rowFlags
	modes      []string
	point      household.Point
	json       bool
	from, part string
}

func newHouseholdCommand() *cobra.Command {
	o := householdOptions{rowFlags: rowFlags{plan: suite.Plan{Warmup: 4 * time.Second, Duration: 12 * time.Second}}}
	command := &cobra.Command{
		Use:   "household [flags] [-- flags for aqmd run]",
		Short: "Measure traffic as homes have it, against its bounds",
		Long: `Measure crowds of flows, pages, video and voice on lines that are slower up than
down, behind NAT and without offloads. aqmd manages both directions with its
default settings, but for the rows that thin ACKs or set a limit. The exit
status is 1 if a row misses a bound.

--scale also multiplies the size of frames, how often pages come, and the bounds
on goodput. Away from a row's own rate or path, a page's time has no bound.`,
		Example: "  aqmbench household --list\n  aqmbench household --only 'keyframes|call' --mode shape,none --scale 2",
	}
	o.bind(command)
	flags := command.Flags()
	flags.StringSliceVar(&o.modes, "mode", []string{"virtual", "shape"}, "`modes` to run each row in: virtual, shape, cake, or none for no AQM")
	flags.BoolVar(&o.json, "json", false, "print each row's figures as a line of JSON, in place of the table")
	flags.BoolVar(&o.plan.Netem, "netem", false, "delay with the kernel's netem, which is quicker under emulation")
	flags.Float64Var(&o.point.Scale, "scale", household.Home.Scale, "multiply the line's rates by this `factor`")
	flags.DurationVar(&o.point.RTT, "rtt", 0, "the idle path's round-trip time (default: each row's own)")
	flags.DurationVar(&o.point.Keyframe, "keyframe", 0, "the time for which a keyframe occupies the line (default 25ms)")
	flags.Uint64Var(&o.point.Seed, "seed", household.Home.Seed, "picks the times of the pages")
	flags.StringVar(&o.part, "part", "1/1", "with --json, run part `I/N` of the rows")
	flags.StringVar(&o.from, "from", "", "measure nothing, and show the rows that --json wrote to this `file`, in every mode")
	command.MarkFlagsMutuallyExclusive("json", "from", "list")
	onBench := newBench(command, &o.plan.Daemon)
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		if o.from != "" && !flags.Changed("mode") {
			o.modes = household.ModeNames()
		}
		if err := o.datapath.fitModes(cmd, &o.modes); err != nil {
			return err
		}
		rows, err := o.pick()
		switch {
		case err != nil:
			return err
		case o.list:
			for _, row := range rows {
				fmt.Fprintf(cmd.OutOrStdout(), "%-14s %-8s %s\n", row.Key(), row.Mode(), row.Label())
			}
			return nil
		case o.from != "":
			return readSaved(o.from, func(saved io.Reader) error {
				rows, records, err := household.Read(rows, saved)
				if err == nil {
					fmt.Fprint(cmd.OutOrStdout(), household.Table(rows, records))
				}
				return err
			})
		default:
			needsDaemon := slices.ContainsFunc(rows, func(row household.Row) bool { return row.Mode().IsDaemon() })
			return onBench(needsDaemon, func() error { return o.measure(cmd, rows) })
		}
	}
	return command
}

func (o *householdOptions) pick() ([]household.Row, error) {
	rows, err := household.Rows(o.modes, o.point)
	if err != nil {
		return nil, cli.Usage(err)
	}
	if rows, err = pickRows(&o.rowFlags, rows); err != nil {
		return nil, err
	}
	return pickPart(rows, o.part, o.json)
}

func (o *householdOptions) measure(cmd *cobra.Command, rows []household.Row) error {
	if err := suite.CheckQdiscs(cmd.Context(), rows, o.plan); err != nil {
		return err
	}
	lines := jsonLines[household.Record]{out: cmd.OutOrStdout()}
	results, err := suite.Run(cmd.Context(), rows, o.plan, func(row household.Row, result trial.Result) {
		record := row.Record(o.plan, result)
		cmd.PrintErrln(row.Line(record))
		if o.json {
			lines.print(record)
		}
	})
	if err := errors.Join(err, lines.err); err != nil {
		return err
	}
	records := make([]household.Record, len(rows))
	for i, row := range rows {
		records[i] = row.Record(o.plan, results[i])
	}
	table := household.Table(rows, records)
	if o.json {
		return table.Err()
	}
	return printTable(cmd, table)
}
