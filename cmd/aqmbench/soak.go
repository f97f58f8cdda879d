package main

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
	"aqmd/internal/soak"
	"aqmd/internal/trial"
)

func init() { commands = append(commands, newSoakCommand) }

func newSoakCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "soak",
		Short: "Run mixed traffic through random kills, reloads, flaps and firewall flushes",
		Long: `Run mixed traffic through the daemon while a fault strikes every second or two.

It fails unless the daemon manages traffic again after each fault, one transfer
that lasts the whole run arrives with the right SHA-256, and memory and
descriptors stay flat. Kills end after a third of the time, so that a leak can show.`,
		Args: cobra.NoArgs,
	}
	var options soak.Options
	command.Flags().DurationVar(&options.Duration, "duration", 10*time.Minute, "how long to run")
	command.Flags().Uint64Var(&options.Seed, "seed", 1, "picks the faults and their times")
	return withDaemon(command, func(cmd *cobra.Command, _ []string, aqmd string) error {
		if options.Duration < soak.MinDuration || options.Duration > soak.MaxDuration {
			return cli.Usage(fmt.Errorf("--duration %v: must be from %v to %v", options.Duration, soak.MinDuration, soak.MaxDuration))
		}
		options.Binary, options.Progress = aqmd, cmd.ErrOrStderr()
		result, err := soak.Run(cmd.Context(), options)
		if cmd.Context().Err() != nil {
			return trial.ErrInterrupted
		} else if err != nil {
			return err
		}
		table := soakTable(result)
		fmt.Fprint(cmd.OutOrStdout(), table)
		return table.Err()
	})
}

func soakTable(result soak.Result) *trial.Table {
	table := trial.NewTable("Figure", "Value")
	for _, name := range slices.Sorted(maps.Keys(result.Faults)) {
		table.Add(trial.Text("Recovered from: "+name), trial.Number(float64(result.Faults[name]), 0))
	}
	table.Add(trial.Text("Transferred whole, MB"), trial.Number(float64(result.TransferredBytes)/1e6, 1))

	half := len(result.Usage) / 2
	table.Add(trial.Text("Samples of one process"), trial.Number(float64(len(result.Usage)), 0).AtLeast(4))
	early, late := peakUsage(result.Usage[:half]), peakUsage(result.Usage[half:])
	table.Add(trial.Text("Resident memory at most, MB"), trial.Number(max(early.ResidentBytes, late.ResidentBytes)/1e6, 1).AtMost(30))
	table.Add(trial.Text("Its growth from the first half to the second, MB"), trial.Number((late.ResidentBytes-early.ResidentBytes)/1e6, 1).AtMost(2))
	table.Add(trial.Text("Descriptors at most"), trial.Number(max(early.Descriptors, late.Descriptors), 0))
	table.Add(trial.Text("Their growth"), trial.Number(late.Descriptors-early.Descriptors, 0).AtMost(0))
	return table
}

func peakUsage(samples []soak.Usage) (peak soak.Usage) {
	for _, sample := range samples {
		peak.ResidentBytes = max(peak.ResidentBytes, sample.ResidentBytes)
		peak.Descriptors = max(peak.Descriptors, sample.Descriptors)
	}
	return peak
}
