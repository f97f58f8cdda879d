//go:build manual

package main

import (
	_ "embed"
	"strings"
	"text/template"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// The manual page is written by a build of its own, so that routers do not carry its text.
func init() { commands = append(commands, newManualCommand) }

//go:embed manual.tmpl
var manualTemplate string

func newManualCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "manual DATE",
		Short:  "Print aqmd(8)",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			page, err := template.New("aqmd.8").
				Funcs(template.FuncMap{"roff": escapeRoff, "flags": manualFlags, "extendsRun": extendsRun}).
				Parse(manualTemplate)
			if err != nil {
				return err
			}
			return page.Execute(cmd.OutOrStdout(), struct {
				Date string
				Root *cobra.Command
			}{args[0], cmd.Root()})
		},
	}
}

type manualFlag struct{ Name, Value, Usage string }

// extendsRun is true of another command that has all of run's flags, which the page lists only once.
func extendsRun(command *cobra.Command) bool {
	run := newRunCommand()
	extends := command.Name() != run.Name()
	run.Flags().VisitAll(func(flag *pflag.Flag) { extends = extends && command.Flags().Lookup(flag.Name) != nil })
	return extends
}

func manualFlags(command *cobra.Command) []manualFlag {
	var flags []manualFlag
	inherits, runFlags := extendsRun(command), newRunCommand().Flags()
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden || inherits && runFlags.Lookup(flag.Name) != nil {
			return
		}
		value, usage := pflag.UnquoteUsage(flag)
		switch flag.DefValue {
		case "", "false", "0", "0s", "[]":
		default:
			usage += " (default " + flag.DefValue + ")"
		}
		flags = append(flags, manualFlag{flag.Name, value, usage})
	})
	return flags
}

// escapeRoff keeps text from being read as roff's escapes, hyphens or requests.
func escapeRoff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, `-`, `\-`, `'`, `\(aq`, "`", `\(ga`, "\n.", "\n\\&.").
		Replace(strings.Trim(text, "\n"))
}
