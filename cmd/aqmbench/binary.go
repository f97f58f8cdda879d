package main

import (
	"fmt"
	"os"
	"os/exec"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/cli"
)

// withDaemon gives command the --aqmd flag, and makes run its body. run gets the
// path of an aqmd binary, and the privilege to build testbeds.
func withDaemon(command *cobra.Command, run func(cmd *cobra.Command, args []string, aqmd string) error) *cobra.Command {
	given := command.Flags().String("aqmd", "", "`path` of the daemon to measure (default: build it from the source tree)")
	command.RunE = func(cmd *cobra.Command, args []string) error {
		if err := testbed.EnsurePrivilege(cmd.Context()); err != nil {
			return err
		}
		if *given != "" {
			path, err := exec.LookPath(*given)
			if err != nil {
				return cli.Usage(fmt.Errorf("--aqmd: %w", err))
			}
			return run(cmd, args, path)
		}
		dir, err := os.MkdirTemp("", "aqmbench-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		path, err := testbed.BuildDaemon(cmd.Context(), dir)
		if err != nil {
			return fmt.Errorf("%w\nRun this inside the source tree, or name a binary with --aqmd", err)
		}
		return run(cmd, args, path)
	}
	return command
}
