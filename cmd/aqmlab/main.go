// Command aqmlab runs queue management scenarios as models and on the real kernel.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
)

// commands holds each subcommand's constructor; its own file adds it.
var commands []func() *cobra.Command

func newRootCommand() *cobra.Command {
	root := &cobra.Command{Use: "aqmlab", Short: "Predict what a queue management law will do, then check it on real TCP"}
	for _, newCommand := range commands {
		root.AddCommand(newCommand())
	}
	return root
}

func main() { os.Exit(cli.Main(newRootCommand())) }
