package main

import (
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/speed"
	"aqmd/internal/bench/suite"
	"aqmd/internal/cli"
)

type speedFlags struct {
	subjects, loads []string
	rounds          int
	window          time.Duration
}

func subjectName(subject speed.Subject) string { return string(subject) }
func loadName(load speed.Load) string          { return load.Name }

func newSpeedCommand() *cobra.Command {
	var flags speedFlags
	command := &cobra.Command{
		Use:   "speed",
		Short: "Measure aqmd's cost beside other ways of forwarding packets",
		Long: "Measure packet rate, TCP throughput, CPU, delay and memory for aqmd and its peers, interleaved,\n" +
			"and print the medians as Markdown. It takes about seven minutes, and needs root, a quiet machine,\n" +
			"ethtool, a C compiler and libnetfilter-queue-dev. Run it inside the source tree.",
		Args: cobra.NoArgs,
	}
	usual := slices.DeleteFunc(slices.Clone(speed.Subjects), func(subject speed.Subject) bool { return subject == speed.CAKE })
	set := command.Flags()
	set.StringSliceVar(&flags.subjects, "subjects", suite.Keys(usual, subjectName), "what to measure; cake too, on a kernel that has it")
	set.StringSliceVar(&flags.loads, "loads", suite.Keys(speed.Loads, loadName), "the trials to run")
	set.IntVar(&flags.rounds, "rounds", 5, "how often each trial is repeated")
	set.DurationVar(&flags.window, "window", 700*time.Millisecond, "how long a trial measures")
	var aqmd string
	onBench := newBench(command, &aqmd)
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		plan, err := flags.plan()
		if err != nil {
			return cli.Usage(err)
		}
		return onBench(true, func() error { return runSpeed(cmd, plan, aqmd) })
	}
	return command
}

func (f *speedFlags) plan() (plan *speed.Plan, err error) {
	const maxRounds, minWindow, maxWindow = 1000, 100 * time.Millisecond, time.Minute
	if f.rounds < 1 || f.rounds > maxRounds {
		return nil, fmt.Errorf("--rounds %d: must be from 1 to %d", f.rounds, maxRounds)
	}
	if f.window < minWindow || f.window > maxWindow {
		return nil, fmt.Errorf("--window %v: must be from %v to %v", f.window, minWindow, maxWindow)
	}
	plan = &speed.Plan{Rounds: f.rounds, Window: f.window}
	if plan.Subjects, err = chooseByName("--subjects", f.subjects, speed.Subjects, subjectName); err != nil {
		return nil, err
	}
	if plan.Loads, err = chooseByName("--loads", f.loads, speed.Loads, loadName); err != nil {
		return nil, err
	}
	return plan, plan.Check()
}

func runSpeed(cmd *cobra.Command, plan *speed.Plan, daemon string) error {
	dir, err := os.MkdirTemp("", "aqmbench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := plan.Build(cmd.Context(), dir, daemon); err != nil {
		return err
	}
	plan.Progress = func(done, total int, what string) {
		fmt.Fprintf(cmd.ErrOrStderr(), "%d/%d %s\n", done+1, total, what)
	}
	results, err := plan.Run(cmd.Context())
	if err != nil {
		return err
	}
	fmt.Fprint(cmd.OutOrStdout(), results.Markdown())
	return nil
}

// chooseByName returns the wanted items once each, in the order of all.
func chooseByName[T any](flag string, wanted []string, all []T, name func(T) string) ([]T, error) {
	known, err := suite.Known(wanted, suite.Keys(all, name))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	if len(known) == 0 {
		return nil, nil
	}
	return suite.Named(all, known, name), nil
}
