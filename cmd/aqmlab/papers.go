package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
	"aqmd/internal/config/tomlfile"
	"aqmd/internal/lab/papers"
	"aqmd/internal/lab/scenario"
)

type papersOptions struct {
	out   string
	json  bool
	seed  uint64
	seeds int
}

func newPapersCommand() *cobra.Command {
	var options papersOptions
	command := &cobra.Command{
		Use:   "papers [PAPER|EXPERIMENT]...",
		Short: "Repeat the papers' experiments, and say which claims hold",
		Long: `Repeat the experiments of the papers behind the laws. For each claim, print the
test that it is put to, our figure, and whether it held, did not, or is unclear
because 95% intervals overlap. A claim that does not hold is a finding, not a
failure: the exit status is 0 either way.

Name papers (avq, pi, vrc, aaqm, fluid) or experiments (such as avq-1) to run only those.`,
		ValidArgs: experimentNames(),
		RunE:      func(cmd *cobra.Command, args []string) error { return runPapers(cmd, args, &options) },
	}
	flags := command.Flags()
	flags.StringVar(&options.out, "out", "", "write an index page, and each experiment's report and scenario, into `DIR`")
	flags.BoolVar(&options.json, "json", false, "print JSON")
	flags.Uint64Var(&options.seed, "seed", 1, "the first seed, `N`")
	flags.IntVar(&options.seeds, "seeds", papers.LeastSeeds, "rest each verdict on `N` seeds")
	return command
}

func runPapers(cmd *cobra.Command, names []string, options *papersOptions) error {
	experiments, err := chooseExperiments(names)
	if err != nil {
		return cli.Usage(err)
	}
	if options.seeds < papers.LeastSeeds {
		return cli.Usage(fmt.Errorf("--seeds: a verdict needs at least %d, not %d", papers.LeastSeeds, options.seeds))
	}
	plan, err := papers.NewPlan(experiments, scenario.Seeds{Seed: []string{fmt.Sprint(options.seed)}, Seeds: fmt.Sprint(options.seeds)})
	if err != nil {
		return cli.Usage(err)
	}
	if err := makeOutputDirectory(options.out); err != nil {
		return err
	}
	results, err := runWithProgress(cmd, plan.Jobs)
	outcomes := plan.Judge(results)
	if len(outcomes) == 0 {
		return err
	}
	if err != nil {
		err = fmt.Errorf("%w; the output has the %d of %d experiments that had finished", err, len(outcomes), len(experiments))
	}
	return errors.Join(publish(cmd, options.out, papers.IndexName,
		func() error { return papers.WriteDirectory(options.out, outcomes) },
		func(w io.Writer) error {
			if options.json {
				return json.NewEncoder(w).Encode(map[string][]papers.Outcome{"experiments": outcomes})
			}
			return papers.WriteText(w, outcomes)
		}), err)
}

func paperOf(e papers.Experiment) string {
	paper, _, _ := strings.Cut(e.Name, "-")
	return paper
}

// experimentNames lists each paper and then its experiments.
func experimentNames() []string {
	var names []string
	for _, e := range papers.All() {
		if !slices.Contains(names, paperOf(e)) {
			names = append(names, paperOf(e))
		}
		names = append(names, e.Name)
	}
	return names
}

func chooseExperiments(args []string) ([]papers.Experiment, error) {
	wanted := map[string]bool{}
	for _, arg := range args {
		name, err := tomlfile.Choose(arg, experimentNames())
		if err != nil {
			return nil, err
		}
		wanted[name] = true
	}
	return slices.DeleteFunc(papers.All(), func(e papers.Experiment) bool {
		return len(args) > 0 && !wanted[e.Name] && !wanted[paperOf(e)]
	}), nil
}
