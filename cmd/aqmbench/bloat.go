package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/bloat"
	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/trial"
)

func newBloatCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "bloat [flags] [-- flags for aqmd run]",
		Short: "Measure goodput and delay under load, against their bounds",
		Long: `Measure goodput and added delay on a bloated link, with aqmd's default settings,
and print the table of docs/router/results.md. The exit status is 1 if a row misses a
bound. All rows take about nine minutes, one at a time. Slow links and long
paths get twice the warm-up and duration.`,
		Example: "  aqmbench bloat --list\n  aqmbench bloat --only '^down' --at-once 3 -- --mode shape",
	}
	f := rowFlags{plan: suite.Plan{Warmup: 5 * time.Second, Duration: 10 * time.Second, Repeats: 2}}
	f.bind(command)
	onBench := newBench(command, &f.plan.Daemon)
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		rows := bloat.Rows()
		if f.datapath.inKernel {
			rows = slices.DeleteFunc(rows, bloat.Row.VariesQueue)
		}
		rows, err := pickRows(&f, rows)
		if err != nil {
			return err
		}
		if f.list {
			for _, row := range rows {
				fmt.Fprintf(cmd.OutOrStdout(), "%-28s %s\n", row.Key(), row.Label())
			}
			return nil
		}
		return onBench(true, func() error {
			results, err := suite.Run(cmd.Context(), rows, f.plan, func(row bloat.Row, result trial.Result) { cmd.PrintErrln(row.Line(result)) })
			if err != nil {
				return err
			}
			return printTable(cmd, bloat.Table(rows, results))
		})
	}
	return command
}
