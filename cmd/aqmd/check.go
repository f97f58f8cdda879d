package main

import (
	"encoding/json"
	"io"

	"github.com/spf13/cobra"
)

func newCheckCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check",
		Short: "Validate a config and print the resolved settings",
		Long: `Validate a config file, or the flags of 'aqmd run', and print every setting with
its default filled in. It needs no privilege, and the interfaces need not exist.`,
		Example: "  aqmd check --config aqmd.toml\n  aqmd check --interface wan --up 20mbit --aqm pi --json",
		Args:    cobra.NoArgs,
	}
	load := bindLinkFlags(command)
	asJSON := command.Flags().Bool("json", false, "print JSON")
	command.RunE = func(command *cobra.Command, _ []string) error {
		loaded, err := load()
		if err != nil {
			return err
		}
		printWarnings(command, loaded.Warnings)
		if *asJSON {
			return writeIndentedJSON(command.OutOrStdout(), loaded.Resolve())
		}
		return loaded.Print(command.OutOrStdout())
	}
	return command
}

func printWarnings(command *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		command.PrintErrln("aqmd: warning:", warning)
	}
}

func writeIndentedJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
