// Command aqmd ends bufferbloat on a Linux router.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
)

var commands = []func() *cobra.Command{
	newAlgorithmsCommand,
	newCheckCommand,
	newCleanupCommand,
	newDemoCommand,
	newDoctorCommand,
	newImportSQMCommand,
	newRunCommand,
	newStatusCommand,
	newTuneCommand,
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{Use: "aqmd", Short: "End bufferbloat on a Linux router"}
	for _, newCommand := range commands {
		root.AddCommand(newCommand())
	}
	return root
}

func main() { os.Exit(cli.Main(newRootCommand())) }
