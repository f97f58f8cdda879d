package main

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aqmd/internal/cli"
	"aqmd/internal/config/tomlfile"
	"aqmd/internal/lab/papers"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/runner"
)

func newPapersCommand() *cobra.Command {
	var out string
	var asJSON bool
	command := &cobra.Command{
		Use:   "papers [PAPER|EXPERIMENT]...",
		Short: "Repeat the papers' experiments, and say which claims hold",
		Long: `Repeat the experiments of the papers behind the laws. For each claim, print the
test that it is put to, our figure, and whether it held. A claim that does not hold
is a finding, not a failure: the exit status is 0 either way.

Name papers (avq, pi, vrc, aaqm, fluid) or experiments (such as avq-1) to run only those.`,
		ValidArgs: experimentNames(),
		RunE: func(cmd *cobra.Command, args []string) error {
			experiments, err := chooseExperiments(args)
			if err != nil {
				return cli.Usage(err)
			}
			if err := makeOutputDirectory(out); err != nil {
				return err
			}
			outcomes, err := papers.Run(experiments, func(jobs []runner.Job) ([]*result.Result, error) {
				return runWithProgress(cmd, jobs)
			})
			if err != nil {
				return err
			}
			if asJSON {
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(map[string][]papers.Outcome{"experiments": outcomes})
			} else {
				err = papers.WriteText(cmd.OutOrStdout(), outcomes)
			}
			if err != nil || out == "" {
				return err
			}
			if err := papers.WriteDirectory(out, outcomes); err != nil {
				return err
			}
			fmt.Fprintf(cmd.ErrOrStderr(), "Table: %s\nReports: %s\n",
				filepath.Join(out, papers.SummaryName), filepath.Join(out, "*", runner.ReportName))
			return nil
		},
	}
	command.Flags().StringVar(&out, "out", "", "write the table, and each experiment's report and scenario, into `DIR`")
	command.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return command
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
