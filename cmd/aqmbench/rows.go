package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
)

// rowFlags pick and time the rows of a suite whose rows have keys.
type rowFlags struct {
	only     string
	list     bool
	datapath datapathFlag
	plan     suite.Plan
}

// bind takes the defaults from f.plan.
func (f *rowFlags) bind(command *cobra.Command) {
	f.bindRows(command)
	bindTimes(command, &f.plan)
}

// bindRows is bind for rows that have their own times. What follows "--" becomes the daemon's flags.
func (f *rowFlags) bindRows(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.only, "only", "", "run the rows whose key matches this regular `expression`")
	flags.BoolVar(&f.list, "list", false, "list the rows and their keys")
	flags.IntVar(&f.plan.AtOnce, "at-once", 1, "rows to run at the same time; those above 100 Mbit/s always run alone")
	flags.IntVar(&f.plan.Repeats, "repeats", f.plan.Repeats, "times that a row may be repeated because the machine paused")
	f.datapath.bind(command)
	command.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 && cmd.ArgsLenAtDash() != 0 {
			return fmt.Errorf("unexpected %q: pick rows with --only, and put aqmd's flags after --", args[0])
		}
		if f.plan.Flags = args; f.datapath.inKernel {
			f.plan.Flags = append(f.plan.Flags, "--datapath", f.datapath.String())
		}
		return nil
	}
}

func bindTimes(command *cobra.Command, plan *suite.Plan) {
	command.Flags().DurationVar(&plan.Warmup, "warmup", plan.Warmup, "time under load before measuring")
	command.Flags().DurationVar(&plan.Duration, "duration", plan.Duration, "time measured")
}

func pickRows[R suite.Row](f *rowFlags, all []R) ([]R, error) {
	rows, err := suite.Pick(all, f.only)
	if err != nil {
		return nil, cli.Usage(fmt.Errorf("--only: %w", err))
	}
	return rows, cli.Usage(suite.Validate(rows, f.plan))
}

// pickPart reads --part. Only lines of JSON can be joined with those of the other parts.
func pickPart[R suite.Row](rows []R, part string, asJSON bool) ([]R, error) {
	share, err := suite.Part(rows, part)
	if err == nil && part != "1/1" && !asJSON {
		err = errors.New("it needs --json")
	}
	if err != nil {
		return nil, cli.Usage(fmt.Errorf("--part: %w", err))
	}
	return share, nil
}

// printTable fails if the table misses a bound.
func printTable(cmd *cobra.Command, table *trial.Table) error {
	fmt.Fprint(cmd.OutOrStdout(), table)
	return table.Err()
}
