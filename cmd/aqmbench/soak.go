package main

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/soak"
	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
)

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

	peak, growth := peakUsage(result.Usage), usageGrowth(result.Usage)
	table.Add(trial.Text("Samples of one process"), trial.Number(float64(len(result.Usage)), 0).AtLeast(4))
	table.Add(trial.Text("Resident memory at most, MB"), trial.Number(peak.ResidentBytes/1e6, 1).AtMost(30))
	table.Add(trial.Text("Its growth on the same settings, MB"), trial.Number(growth.ResidentBytes/1e6, 1).AtMost(2))
	table.Add(trial.Text("Descriptors at most"), trial.Number(peak.Descriptors, 0))
	table.Add(trial.Text("Their growth on the same settings"), trial.Number(growth.Descriptors, 0).AtMost(0))
	return table
}

// usageGrowth compares the peaks of the first and second half of the samples
// taken on each of the settings, and returns the largest rise.
func usageGrowth(samples []soak.Usage) soak.Usage {
	bySettings := map[string][]soak.Usage{}
	for _, sample := range samples {
		bySettings[sample.Settings] = append(bySettings[sample.Settings], sample)
	}
	var rises []soak.Usage
	for _, alike := range bySettings {
		if half := len(alike) / 2; half > 0 {
			early, late := peakUsage(alike[:half]), peakUsage(alike[half:])
			rises = append(rises, soak.Usage{
				ResidentBytes: late.ResidentBytes - early.ResidentBytes, Descriptors: late.Descriptors - early.Descriptors,
			})
		}
	}
	return peakUsage(rises)
}

func peakUsage(samples []soak.Usage) (peak soak.Usage) {
	for _, sample := range samples {
		peak.ResidentBytes = max(peak.ResidentBytes, sample.ResidentBytes)
		peak.Descriptors = max(peak.Descriptors, sample.Descriptors)
	}
	return peak
}
