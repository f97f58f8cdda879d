// Command aqmlab runs queue management scenarios as models and on the real kernel.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{Use: "aqmlab", Short: "Predict what a queue management law will do, then check it on real TCP"}
	root.AddCommand(newMMPPCommand(), newPapersCommand(), newRunCommand())
	return root
}

func main() { os.Exit(cli.Main(newRootCommand())) }
