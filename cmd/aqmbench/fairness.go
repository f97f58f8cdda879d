package main

import (
	"fmt"
	"regexp"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/fairness"
	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
)

func newFairnessCommand() *cobra.Command {
	command := &cobra.Command{Use: "fairness", Short: "Measure shares and delay in virtual and shape mode", Args: cobra.NoArgs}
	plan := suite.Plan{Warmup: 4 * time.Second}
	only := command.Flags().String("only", "", "run the rows whose name contains this `text`")
	command.Flags().IntVar(&plan.AtOnce, "at-once", 1, "rows to run at the same time")
	command.Flags().DurationVar(&plan.Duration, "duration", 10*time.Second, "time measured in each row")
	onBench := newBench(command, &plan.Daemon)
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		rows, err := suite.Pick(fairness.Rows(), regexp.QuoteMeta(*only))
		if err != nil {
			return cli.Usage(fmt.Errorf("--only %q matches no row", *only))
		}
		return onBench(true, func() error {
			results, err := suite.Run(cmd.Context(), rows, plan, func(row fairness.Row, _ trial.Result) { cmd.PrintErrln("done:", row.Key()) })
			if err != nil {
				return err
			}
			return printTable(cmd, fairness.Table(rows, results))
		})
	}
	return command
}
