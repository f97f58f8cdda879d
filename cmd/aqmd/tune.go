package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
	"aqmd/internal/cli/advice"
	"aqmd/internal/config"
	"aqmd/internal/config/units"
	"aqmd/internal/tune"
)

type tuneFlags struct {
	rate, rtt     string
	flows, packet int
	settings      []string
	asJSON        bool
}

func newTuneCommand() *cobra.Command {
	var flags tuneFlags
	command := &cobra.Command{
		Use:   "tune AQM --rate R --flows N --rtt D",
		Short: "Derive a law's gains from its stability theory, or check your own",
		Long: `Derive a law's gains for the fewest flows and the longest round trip that you
expect. Values given with --set are kept, and the result is checked for stability.
The daemon needs none of this: it tunes the gains that you leave out.

Laws with a design rule: ` + strings.Join(advice.Laws(), ", ") + ".",
		Example: "  aqmd tune pi --rate 50mbit --flows 4 --rtt 100ms\n" +
			"  aqmd tune avq --rate 10mbit --flows 180 --rtt 350ms --packet 1000 --set alpha=0.15",
		ValidArgs: advice.Laws(),
		Args: func(_ *cobra.Command, arguments []string) error {
			if len(arguments) != 1 {
				return fmt.Errorf("name one law: %s", strings.Join(advice.Laws(), ", "))
			}
			return nil
		},
		RunE: func(command *cobra.Command, arguments []string) error {
			request, err := flags.request(command, arguments[0])
			if err != nil {
				return cli.Usage(err)
			}
			answer, err := advice.For(request)
			if err != nil {
				return cli.Usage(err)
			}
			if flags.asJSON {
				return writeIndentedJSON(command.OutOrStdout(), answer)
			}
			return answer.Print(command.OutOrStdout())
		},
	}
	set := command.Flags()
	set.StringVar(&flags.rate, "rate", "", "the bottleneck's `rate`, such as 20mbit")
	set.IntVar(&flags.flows, "flows", 0, "fewest long-lived flows")
	set.StringVar(&flags.rtt, "rtt", "", "longest round-trip `time`, queueing included, such as 100ms")
	set.IntVar(&flags.packet, "packet", 1500, "`bytes` of a full-sized packet")
	set.StringArrayVar(&flags.settings, "set", nil, "a parameter to keep, as `KEY=VALUE`")
	set.BoolVar(&flags.asJSON, "json", false, "print JSON")
	return command
}

func (f *tuneFlags) request(command *cobra.Command, law string) (request advice.Request, err error) {
	if request.Law, err = config.ParseLaw(law); err != nil {
		return request, fmt.Errorf("law: %w", err)
	}
	for _, name := range []string{"rate", "flows", "rtt"} {
		if !command.Flags().Changed(name) {
			return request, fmt.Errorf("--%s is missing: give the load, as in --rate 20mbit --flows 4 --rtt 100ms", name)
		}
	}
	if config.IsAutoRate(f.rate) {
		return request, errors.New("--rate: gains are for one rate, so give a number; with an automatic rate, leave them out and the daemon tunes them")
	}
	rate, warning, err := config.ParseRate(f.rate)
	if err != nil {
		return request, fmt.Errorf("--rate: %w", err)
	}
	if warning != "" {
		printWarnings(command, []string{warning})
	}
	rtt, err := units.ParseDuration(f.rtt)
	if err != nil {
		return request, fmt.Errorf("--rtt: %w", err)
	}
	request.Rate, request.RTT, request.Flows, request.Packet = rate, rtt.Seconds(), float64(f.flows), float64(f.packet)

	for _, flag := range []struct {
		name, unit string
		value      float64
		allowed    tune.Range
	}{
		{"flows", "", request.Flows, tune.FlowsSearched},
		{"rtt", "s", request.RTT, tune.RTTsSearched},
		{"packet", "", request.Packet, tune.Range{Low: 40, High: 65535}},
	} {
		if flag.value < flag.allowed.Low || flag.value > flag.allowed.High {
			return request, fmt.Errorf("--%s: %s is out of range: allowed are %s%s to %s%[4]s", flag.name,
				command.Flag(flag.name).Value, units.FormatNumber(flag.allowed.Low), flag.unit, units.FormatNumber(flag.allowed.High))
		}
	}
	settings, err := config.ParseSettings(f.settings)
	if err != nil {
		return request, err
	}
	request.Given, err = config.ParseParams(request.Law, settings)
	return request, err
}
