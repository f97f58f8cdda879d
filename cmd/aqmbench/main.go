// Command aqmbench takes the measurements that the manual reports.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
)

// commands holds each subcommand's constructor; its own file adds it.
var commands []func() *cobra.Command

func newRootCommand() *cobra.Command {
	root := &cobra.Command{Use: "aqmbench", Short: "Measure aqmd on the real kernel, in private network namespaces"}
	for _, newCommand := range commands {
		root.AddCommand(newCommand())
	}
	return root
}

func main() { os.Exit(cli.Main(newRootCommand())) }
