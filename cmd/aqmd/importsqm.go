package main

import (
	"io"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
	"aqmd/internal/cli/terminal"
	"aqmd/internal/config/sqm"
)

func newImportSQMCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "import-sqm FILE",
		Short: "Print the aqmd config for an sqm-scripts config",
		Long: `Print the aqmd config for OpenWrt's /etc/config/sqm, the output of 'uci show sqm',
or an /etc/sqm/*.iface.conf with the default.conf beside it. Of a qosmate or
qosify config it takes the rates. The file is read as text and never run, and may
be pasted from a terminal. What could not be carried over is named at the end.`,
		Example: "  aqmd import-sqm /etc/config/sqm > aqmd.toml",
		Args:    cobra.ExactArgs(1),
	}
	interfaceName := command.Flags().String("interface", "", "`NAME` of the interface, if neither the file nor its name gives one")
	command.RunE = func(command *cobra.Command, args []string) error {
		result, err := sqm.Import(args[0], *interfaceName)
		if err != nil {
			return cli.Usage(err)
		}
		// On a terminal the comments already show them.
		if _, _, onTerminal := terminal.Size(command.OutOrStdout()); !onTerminal {
			printWarnings(command, result.Notes)
		}
		_, err = io.WriteString(command.OutOrStdout(), result.TOML)
		return err
	}
	return command
}
