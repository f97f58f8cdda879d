// Command aqmbench takes the measurements that the manual reports.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{Use: "aqmbench", Short: "Measure aqmd on the real kernel, in private network namespaces"}
	root.AddCommand(newAutorateCommand(), newBloatCommand(), newFairnessCommand(), newHouseholdCommand(), newLawsCommand(), newPeersCommand(), newSoakCommand(), newSpeedCommand(), newTryCommand())
	return root
}

func main() { os.Exit(cli.Main(newRootCommand())) }
