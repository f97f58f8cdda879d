package main

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"aqmd/internal/aqm"
	"aqmd/internal/cli"
	"aqmd/internal/config"
)

func newAlgorithmsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "algorithms [AQM]...",
		Short: "List the control laws with their parameters, units and defaults",
		Long: `List the control laws, or only those named. Choose one with --aqm or the aqm key,
and set its parameters with --set KEY=VALUE or the params table.`,
		Example:   "  aqmd algorithms\n  aqmd algorithms pi red",
		ValidArgs: config.LawNames(),
	}
	asJSON := command.Flags().Bool("json", false, "print JSON")
	command.RunE = func(command *cobra.Command, names []string) error {
		if len(names) == 0 {
			names = config.LawNames()
		}
		var laws []lawDescription
		for _, name := range names {
			spec, err := config.ParseLaw(name)
			if err != nil {
				return cli.Usage(fmt.Errorf("law: %w", err))
			}
			laws = append(laws, describeLaw(spec))
		}
		if *asJSON {
			return writeIndentedJSON(command.OutOrStdout(), laws)
		}
		return printLaws(command.OutOrStdout(), laws)
	}
	return command
}

type lawDescription struct {
	Name    string             `json:"name"`
	Summary string             `json:"summary"`
	Source  string             `json:"source"`
	Params  []paramDescription `json:"params"`
	Gauges  []string           `json:"gauges"`
}

type paramDescription struct {
	Name    string `json:"name"`
	Help    string `json:"help"`
	Values  string `json:"values"`
	Default string `json:"default"`
}

func describeLaw(spec *aqm.Spec) lawDescription {
	law := lawDescription{Name: spec.Name, Summary: spec.Summary, Source: spec.Source}
	for _, param := range spec.Params {
		law.Params = append(law.Params, paramDescription{param.Name, param.Help, describeValues(param), param.DefaultText})
	}
	for _, gauge := range spec.Gauges {
		law.Gauges = append(law.Gauges, gauge.Name)
	}
	return law
}

func describeValues(param aqm.Param) string {
	between := func(unit aqm.Unit) string {
		return config.FormatValue(aqm.Value{Number: param.Min, Unit: unit}) + " to " +
			config.FormatValue(aqm.Value{Number: param.Max, Unit: unit})
	}
	switch param.Kind {
	case aqm.Duration:
		return between(aqm.Seconds)
	case aqm.QueueSize:
		return "queue size"
	case aqm.Switch:
		return "true or false"
	default:
		return between(aqm.Plain)
	}
}

func printLaws(w io.Writer, laws []lawDescription) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, law := range laws {
		heading := law.Name
		if law.Name == aqm.DefaultName {
			heading += " (the default)"
		}
		fmt.Fprintf(table, "%s\n  %s\n  Source: %s\n", heading, law.Summary, law.Source)
		for _, param := range law.Params {
			fmt.Fprintf(table, "    %s\t%s\n    \t%s; default %s\n", param.Name, param.Help, param.Values, param.Default)
		}
		fmt.Fprintln(table)
	}
	fmt.Fprintln(table, "A queue size is a time (5ms), bytes (30kB) or packets (50p).\n"+
		"Defaults marked \"lab\" apply to an aqmlab link with a stated buffer.")
	return table.Flush()
}
