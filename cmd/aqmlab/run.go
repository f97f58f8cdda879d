package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
	"aqmd/internal/config/tomlfile"
	"aqmd/internal/lab/fluid"
	"aqmd/internal/lab/kernel"
	"aqmd/internal/lab/packetsim"
	"aqmd/internal/lab/report"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/runner"
	"aqmd/internal/lab/scenario"
)

// engines lists the engines, the default first.
var engines = []result.Engine{packetsim.Engine, fluid.Engine, fluid.PaperEngine, kernel.Engine}

type runOptions struct {
	engines   []string
	json, csv bool
	out       string
	seeds     scenario.Seeds
}

func newRunCommand() *cobra.Command {
	var options runOptions
	command := &cobra.Command{
		Use:   "run SCENARIO.toml",
		Short: "Run a scenario as packets, as a fluid model or on the real kernel",
		Long: `Run a scenario on one engine or several. A scenario file looks like this:

  duration = "200s"
  warmup = "100s"         # the figures cover the rest
  packet = 1000           # bytes on the wire

  [[link]]
  name = "a"
  rate = "10mbit"
  buffer = "100p"
  aqm = ["avq", "pi"]     # a list makes a sweep: one run for each value

  [[flows]]               # also [[short]] transfers and [[udp]] sources
  count = 40
  rtt = "80ms"
  path = ["a"]
  tcp = "reno"            # or newreno, cubic, bbr, dctcp, prague
  ecn = true

docs/research/lab.md describes every key.`,
		Example: "  aqmlab run examples/lab/dumbbell.toml --engine packet --engine fluid --out results",
		Args:    cobra.ExactArgs(1),
		RunE:    func(cmd *cobra.Command, args []string) error { return runScenario(cmd, args[0], &options) },
	}
	flags := command.Flags()
	flags.StringSliceVar(&options.engines, "engine", engineNames()[:1],
		"`NAME` of an engine, one of "+strings.Join(engineNames(), ", ")+"; repeat it to compare them")
	flags.StringSliceVar(&options.seeds.Seed, "seed", nil, "use seed `N` in place of the file's; a list makes a run for each")
	flags.StringVar(&options.seeds.Seeds, "seeds", "", "repeat each run with `N` seeds in a row, and give 95% intervals")
	flags.BoolVar(&options.json, "json", false, "print JSON")
	flags.BoolVar(&options.csv, "csv", false, "print the links' figures as CSV")
	flags.StringVar(&options.out, "out", "", "write an HTML report with plots, JSON and CSV into `DIR`")
	command.MarkFlagsMutuallyExclusive("json", "csv")
	_ = command.RegisterFlagCompletionFunc("engine", cobra.FixedCompletions(engineNames(), cobra.ShellCompDirectiveNoFileComp))
	return command
}

func engineNames() []string {
	var names []string
	for _, engine := range engines {
		names = append(names, engine.Name)
	}
	return names
}

func chooseEngines(wanted []string) ([]result.Engine, error) {
	if len(wanted) == 0 {
		wanted = []string{""}
	}
	var chosen []result.Engine
	for _, text := range wanted {
		name, err := tomlfile.Choose(strings.TrimSpace(text), engineNames())
		if err != nil {
			return nil, fmt.Errorf("--engine: %w", err)
		}
		if !slices.ContainsFunc(chosen, func(e result.Engine) bool { return e.Name == name }) {
			chosen = append(chosen, engines[slices.Index(engineNames(), name)])
		}
	}
	return chosen, nil
}

func runScenario(cmd *cobra.Command, path string, options *runOptions) error {
	chosen, err := chooseEngines(options.engines)
	if err != nil {
		return cli.Usage(err)
	}
	scenarios, err := options.seeds.Load(path)
	if err != nil {
		return cli.Usage(err)
	}
	jobs, err := runner.Plan(chosen, scenarios)
	if err != nil {
		return cli.Usage(fmt.Errorf("%s: %w", path, err))
	}
	for _, engine := range chosen {
		if engine.Prepare != nil {
			if err := engine.Prepare(cmd.Context()); err != nil {
				return err
			}
		}
	}
	if err := makeOutputDirectory(options.out); err != nil {
		return err
	}
	printWarnings(cmd.ErrOrStderr(), scenarios)

	results, err := runWithProgress(cmd, jobs)
	if len(results) == 0 {
		return err
	}
	if err != nil {
		err = fmt.Errorf("%w; the output has the %d of %d runs that had finished", err, len(results), len(jobs))
	}
	write := report.WriteText
	if options.json {
		write = report.WriteJSON
	} else if options.csv {
		write = report.WriteLinksCSV
	}
	return errors.Join(publish(cmd, options.out, report.PageName,
		func() error { return report.New(results).WriteDirectory(options.out, results, results) },
		func(w io.Writer) error { return write(w, results) }), err)
}

func printWarnings(w io.Writer, scenarios []*scenario.Scenario) {
	printed := map[string]bool{}
	for _, s := range scenarios {
		for _, warning := range s.Warnings {
			if !printed[warning] {
				printed[warning] = true
				fmt.Fprintln(w, "warning:", warning)
			}
		}
	}
}
