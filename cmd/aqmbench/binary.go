package main

import (
	"fmt"
	"os"
	"os/exec"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/cli"
)

// A bench runs a command's measurement with the privilege to build testbeds. If the
// measurement needs aqmd, it also sets the path of a binary.
type bench func(needsDaemon bool, measure func() error) error

// newBench gives command the --aqmd flag, and fills path from it.
func newBench(command *cobra.Command, path *string) bench {
	given := command.Flags().String("aqmd", "", "`path` of the daemon to measure (default: build it from the source tree)")
	return func(needsDaemon bool, measure func() error) (err error) {
		if err := testbed.EnsurePrivilege(command.Context()); err != nil {
			return err
		}
		switch {
		case !needsDaemon:
		case *given != "":
			if *path, err = exec.LookPath(*given); err != nil {
				return cli.Usage(fmt.Errorf("--aqmd: %w", err))
			}
		default:
			dir, err := os.MkdirTemp("", "aqmbench-")
			if err != nil {
				return err
			}
			defer os.RemoveAll(dir)
			if *path, err = testbed.BuildDaemon(command.Context(), dir); err != nil {
				return fmt.Errorf("%w\nRun this inside the source tree, or name a binary with --aqmd", err)
			}
		}
		return measure()
	}
}
