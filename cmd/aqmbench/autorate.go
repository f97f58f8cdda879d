package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/autorate"
	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
)

type autorateOptions struct {
	rowFlags
	choice autorate.Choice
	json   bool
	plots  string
}

func newAutorateCommand() *cobra.Command {
	var o autorateOptions
	command := &cobra.Command{
		Use:   "autorate [flags] [-- flags for aqmd run]",
		Short: "Measure how aqmd finds and follows a line's rate",
		Long: `Measure aqmd with --up auto --down auto, from a cold start, on lines whose rate
varies or is steady, through outages and changes of route, and beside queues
that are not the line's. The modem's buffer is 500 ms at the line's mean rate.
The exit status is 1 if a row misses a bound.

A trace has two columns, of seconds and Mbit/s, or is in Mahimahi's format.`,
		Example: "  aqmbench autorate --list\n  aqmbench autorate --only steps --at-once 4 --plots .\n  aqmbench autorate --trace drive.tsv --only down --fixed --mode shape,none",
	}
	o.bindRows(command)
	flags := command.Flags()
	flags.DurationVar(&o.plan.Duration, "duration", 0, "time measured (default: each row's own)")
	flags.StringSliceVar(&o.choice.Modes, "mode", []string{"virtual", "shape"}, "`modes` to run each row in: virtual, shape, or none for no AQM")
	flags.StringArrayVar(&o.choice.Traces, "trace", nil, "measure on this `file`, or on lte:SEED or satellite:SEED, in place of the usual rows; may be repeated")
	flags.BoolVar(&o.choice.Fixed, "fixed", false, "also run each row with the rate fixed at the line's mean")
	flags.Float64Var(&o.choice.Scale, "scale", autorate.Home.Scale, "multiply the line's rates by this `factor`")
	flags.DurationVar(&o.choice.RTT, "rtt", autorate.Home.RTT, "the idle path's round-trip time")
	flags.Uint64Var(&o.choice.Seed, "seed", autorate.Home.Seed, "picks the seeded traces")
	flags.BoolVar(&o.json, "json", false, "print each row's figures as a line of JSON, in place of the table")
	flags.StringVar(&o.plots, "plots", "", "write a plot of each row's rates and delay into this `folder`")
	command.MarkFlagsMutuallyExclusive("json", "list")
	onBench := newBench(command, &o.plan.Daemon)
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := o.datapath.fitModes(cmd, &o.choice.Modes); err != nil {
			return err
		}
		rows, err := autorate.Rows(o.choice)
		if err != nil {
			return cli.Usage(err)
		}
		if rows, err = pickRows(&o.rowFlags, rows); err != nil {
			return err
		}
		if o.list {
			for _, row := range rows {
				fmt.Fprintf(cmd.OutOrStdout(), "%-19s %-14s %s\n", row.Key(), row.Mode(), row.Label())
			}
			return nil
		}
		if o.plots != "" {
			if err := os.MkdirAll(o.plots, 0o750); err != nil {
				return cli.Usage(fmt.Errorf("--plots: %w", err))
			}
		}
		return onBench(slices.ContainsFunc(rows, autorate.Row.NeedsDaemon), func() error { return o.measure(cmd, rows) })
	}
	return command
}

func (o *autorateOptions) measure(cmd *cobra.Command, rows []autorate.Row) error {
	var plotErr error
	results, err := suite.Run(cmd.Context(), rows, o.plan, func(row autorate.Row, result trial.Result) {
		cmd.PrintErrln(row.Line(result))
		if o.plots != "" && plotErr == nil {
			var svg bytes.Buffer
			plotErr = errors.Join(row.Plot(&svg, result), os.WriteFile(filepath.Join(o.plots, row.Key()+"-"+row.Mode()+".svg"), svg.Bytes(), 0o644))
		}
	})
	if err != nil {
		return err
	}
	records := autorate.Records(rows, results)
	table := autorate.Table(rows, records)
	if !o.json {
		return errors.Join(printTable(cmd, table), plotErr)
	}
	lines := jsonLines[autorate.Record]{out: cmd.OutOrStdout()}
	for _, record := range records {
		lines.print(record)
	}
	return errors.Join(lines.err, table.Err(), plotErr)
}
