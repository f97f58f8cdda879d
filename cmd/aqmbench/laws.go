package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/laws"
	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
)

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
	var plan suite.Plan
	only := command.Flags().StringSlice("only", nil, "run only these laws, and only these of the cases up, steps, down and far")
	command.Flags().IntVar(&plan.AtOnce, "at-once", 2, "trials to run at the same time")
	command.Flags().IntVar(&plan.Repeats, "repeats", 2, "times that a trial may be repeated because the machine paused")
	onBench := newBench(command, &plan.Daemon)
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		cases, err := laws.Choose(*only)
		if err != nil {
			return cli.Usage(fmt.Errorf("--only: %w", err))
		}
		if plan.AtOnce < 1 || plan.Repeats < 0 {
			return cli.Usage(errors.New("--at-once must be at least 1, and --repeats at least 0"))
		}
		return onBench(true, func() error { return measureLaws(cmd, cases, plan) })
	}
	return command
}

func measureLaws(cmd *cobra.Command, cases []laws.Case, plan suite.Plan) (missed error) {
	for _, c := range cases {
		results, err := suite.Run(cmd.Context(), c.Rows, plan, func(row laws.Row, _ trial.Result) { cmd.PrintErrln("done:", row.Key()) })
		if err != nil {
			return err
		}
		table := c.Table(results)
		fmt.Fprintf(cmd.OutOrStdout(), "### %s\n\n%s\n", c.Title, table)
		if err := table.Err(); err != nil {
			missed = errors.Join(missed, fmt.Errorf("%s: %w", c.Name, err))
		}
	}
	return missed
}
