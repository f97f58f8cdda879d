package cli

import (
	"regexp"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// A decimalFlag reads 010 as ten. The flag that it wraps would take it for octal.
type decimalFlag struct{ pflag.Value }

var leadingZeros = regexp.MustCompile(`^([+-]?)0+(\d)`)

func (f decimalFlag) Set(text string) error {
	return f.Value.Set(leadingZeros.ReplaceAllString(text, "$1$2"))
}

var integerType = regexp.MustCompile(`^u?int\d*$`)

func readDecimals(command *cobra.Command) {
	for _, flags := range []*pflag.FlagSet{command.Flags(), command.PersistentFlags()} {
		flags.VisitAll(func(flag *pflag.Flag) {
			if integerType.MatchString(flag.Value.Type()) {
				flag.Value = decimalFlag{flag.Value}
			}
		})
	}
	for _, child := range command.Commands() {
		readDecimals(child)
	}
}

// A switchFlag is listed as --json, where the flag that it wraps would be --json[=true|false].
type switchFlag struct{ pflag.Value }

// listSwitchesPlainly waits until help is printed, by when cobra has added its own flags.
func listSwitchesPlainly(root *cobra.Command) {
	printUsage := root.UsageFunc()
	root.SetUsageFunc(func(command *cobra.Command) error {
		command.Flags().VisitAll(func(flag *pflag.Flag) {
			if flag.Value.Type() == "bool" {
				flag.Value = switchFlag{flag.Value}
			}
		})
		return printUsage(command)
	})
}
