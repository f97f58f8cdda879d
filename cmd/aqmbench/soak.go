package main

import (
	"fmt"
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
	var datapath datapathFlag
	datapath.bind(command)
	onBench := newBench(command, &options.Binary)
	command.RunE = func(cmd *cobra.Command, _ []string) error {
		if options.Duration < soak.MinDuration || options.Duration > soak.MaxDuration {
			return cli.Usage(fmt.Errorf("--duration %v: must be from %v to %v", options.Duration, soak.MinDuration, soak.MaxDuration))
		}
		options.Progress, options.InKernel = cmd.ErrOrStderr(), datapath.inKernel
		return onBench(true, func() error {
			result, err := soak.Run(cmd.Context(), options)
			if cmd.Context().Err() != nil {
				return trial.ErrInterrupted
			} else if err != nil {
				return err
			}
			return printTable(cmd, result.Table())
		})
	}
	return command
}
