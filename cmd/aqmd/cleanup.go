package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"aqmd/internal/daemon"
	"aqmd/internal/daemon/firewall"
)

func newCleanupCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "cleanup",
		Short: "Remove what a killed daemon left",
		Long: `Remove the nftables table that a killed daemon left.

That table does no harm: its rules let packets pass, and the next start replaces
it. While a daemon runs, cleanup changes nothing and fails.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			removed, err := daemon.Cleanup()
			if err != nil {
				return err
			}
			if removed {
				fmt.Fprintf(command.OutOrStdout(), "Removed table inet %s.\n", firewall.TableName)
			} else {
				fmt.Fprintln(command.OutOrStdout(), "Nothing to remove.")
			}
			return nil
		},
	}
}
