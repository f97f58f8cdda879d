package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"aqmd/internal/aqm"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/cli"
	"aqmd/internal/cli/demo"
	"aqmd/internal/config"
	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
	"aqmd/internal/link"
)

type demoFlags struct {
	rate, rtt, law, mode  string
	down, varying, asJSON bool
}

func newDemoCommand() *cobra.Command {
	var f demoFlags
	command := &cobra.Command{
		Use:   "demo",
		Short: "Show a bloated link without aqmd and with it",
		Long: `Build a client, a router, a bloated modem and a server in private network
namespaces. Load the link without aqmd and then with it, and compare goodput and
delay. It takes 30 s, and leaves this machine's own network alone.

It needs root, or a kernel that allows user namespaces.`,
		Example: "  aqmd demo\n  aqmd demo --varying\n  aqmd demo --rate 10mbit --rtt 60ms --aqm pi --json",
		Args:    cobra.NoArgs,
		RunE:    func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	flags := command.Flags()
	flags.StringVar(&f.rate, "rate", "50mbit", "`RATE` of the modem, from 1mbit to 1gbit")
	flags.StringVar(&f.rtt, "rtt", "20ms", "round-trip `TIME` of the idle path, up to 300ms")
	flags.StringVar(&f.law, "aqm", aqm.DefaultName, "control `LAW`; see 'aqmd algorithms'")
	flags.StringVar(&f.mode, "mode", "", "`MODE` of managing the queue (default virtual, or shape for a law that needs it)")
	flags.BoolVar(&f.down, "down", false, "load the link with downloads instead of uploads")
	flags.BoolVar(&f.varying, "varying", false, "move the modem's rate, and let aqmd find and follow it; takes 50 s")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON")
	return command
}

func (f *demoFlags) run(command *cobra.Command) error {
	options := demo.Options{Down: f.down, Warmup: demo.DefaultWarmup, Duration: demo.DefaultDuration}
	if f.varying {
		options.Varying, options.Warmup, options.Duration = true, 0, demo.VaryingDuration
	}
	warning, err := f.readPath(&options)
	if err == nil {
		err = f.readLaw(&options)
	}
	if err != nil {
		return cli.Usage(err)
	}
	if err := testbed.EnsurePrivilege(command.Context()); err != nil {
		return err
	}
	if warning != "" {
		printWarnings(command, []string{"--rate: " + warning})
	}
	if options.Binary, err = os.Executable(); err != nil {
		return err
	}
	report, err := demo.Run(command.Context(), options, command.ErrOrStderr())
	switch {
	case err != nil:
		return err
	case f.asJSON:
		return writeIndentedJSON(command.OutOrStdout(), report)
	}
	_, err = fmt.Fprint(command.OutOrStdout(), report)
	return err
}

func (f *demoFlags) readPath(o *demo.Options) (warning string, err error) {
	if o.Rate, warning, err = units.ParseRate(f.rate); err != nil {
		return "", fmt.Errorf("--rate: %w", err)
	}
	if o.Rate < demo.MinRate || o.Rate > demo.MaxRate {
		return "", fmt.Errorf("--rate: %q is out of range: the demo allows %s to %s", f.rate, units.FormatRate(demo.MinRate), units.FormatRate(demo.MaxRate))
	}
	if o.RTT, err = units.ParseDuration(f.rtt); err != nil {
		return "", fmt.Errorf("--rtt: %w", err)
	}
	if o.RTT > demo.MaxRTT {
		return "", fmt.Errorf("--rtt: %q is out of range: the demo allows 0ms to %s", f.rtt, units.FormatDuration(demo.MaxRTT))
	}
	return warning, nil
}

func (f *demoFlags) readLaw(o *demo.Options) error {
	spec, err := config.ParseLaw(f.law)
	if err != nil {
		return fmt.Errorf("--aqm: %w", err)
	}
	o.AQM = spec.Name
	mode := link.Modes[0]
	if spec.DualQueue {
		mode = link.Shape
	}
	if f.mode != "" {
		if mode, err = tomlfile.Choose(f.mode, link.Modes); err != nil {
			return fmt.Errorf("--mode: %w", err)
		}
	}
	if spec.DualQueue && mode != link.Shape {
		return fmt.Errorf("--mode: %s holds packets in two queues, so it needs %s", o.AQM, link.Shape)
	}
	o.Mode = string(mode)
	return nil
}
