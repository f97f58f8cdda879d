package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/speed"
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
			"and print the medians as Markdown. It takes about four minutes, and needs root, a quiet machine,\n" +
			"ethtool, a C compiler and libnetfilter-queue-dev. Run it inside the source tree.",
		Args: cobra.NoArgs,
	}
	set := command.Flags()
	set.StringSliceVar(&flags.subjects, "subjects", namesOf(speed.Subjects, subjectName), "what to measure")
	set.StringSliceVar(&flags.loads, "loads", namesOf(speed.Loads, loadName), "the trials to run")
	set.IntVar(&flags.rounds, "rounds", 5, "how often each trial is repeated")
	set.DurationVar(&flags.window, "window", 700*time.Millisecond, "how long a trial measures")
	return withDaemon(command, func(cmd *cobra.Command, _ []string, aqmd string) error {
		plan, err := flags.plan()
		if err != nil {
			return cli.Usage(err)
		}
		return runSpeed(cmd, plan, aqmd)
	})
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

func namesOf[T any](items []T, name func(T) string) []string {
	names := make([]string, len(items))
	for i, item := range items {
		names[i] = name(item)
	}
	return names
}

// chooseByName returns the wanted items once each, in the order of all.
func chooseByName[T any](flag string, wanted []string, all []T, name func(T) string) ([]T, error) {
	known, chosen := namesOf(all, name), map[string]bool{}
	for _, text := range wanted {
		key := strings.ToLower(strings.TrimSpace(text))
		if !slices.Contains(known, key) {
			return nil, fmt.Errorf("%s %q: allowed are %s", flag, text, strings.Join(known, ", "))
		}
		chosen[key] = true
	}
	return slices.DeleteFunc(slices.Clone(all), func(item T) bool { return !chosen[name(item)] }), nil
}
