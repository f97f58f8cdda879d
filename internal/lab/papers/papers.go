// Package papers repeats the experiments of the five papers behind aqmd's laws,
// and tests their claims against the results.
package papers

import (
	"embed"
	"fmt"
	"io/fs"
	"slices"

	"aqmd/internal/lab/packetsim"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/runner"
	"aqmd/internal/lab/scenario"
)

//go:embed scenarios
var files embed.FS

// An Experiment is one of a paper's. Its scenario is scenarios/NAME.toml, or
// several files NAME.PART.toml where the laws need different links.
type Experiment struct {
	Name    string
	engines []result.Engine // the packet engine if none
	judge   func(runs) []Finding
}

// A Finding sets one claim of a paper against what was measured.
type Finding struct {
	Claim  string `json:"claim"`
	Test   string `json:"test"` // the claim as a condition on figures
	Figure string `json:"figure"`
	Held   bool   `json:"held"`
}

// An Outcome is an experiment that has run.
type Outcome struct {
	Name     string           `json:"name"`
	Title    string           `json:"title"`
	Findings []Finding        `json:"findings"`
	Results  []*result.Result `json:"-"`
}

// All lists the experiments, paper by paper.
func All() []Experiment {
	return slices.Concat(avqExperiments, piExperiments, vrcExperiments, aaqmExperiments, fluidExperiments)
}

// scenarioFiles finds an experiment's files. Glob fails only on a malformed pattern.
func scenarioFiles(name string) []string {
	paths, _ := fs.Glob(files, "scenarios/"+name+".*")
	return paths
}

func (e *Experiment) plan() ([]runner.Job, error) {
	var scenarios []*scenario.Scenario
	paths := scenarioFiles(e.Name)
	for _, path := range paths {
		data, err := files.ReadFile(path)
		if err != nil {
			return nil, err
		}
		sweep, err := scenario.Parse(path, data)
		if err != nil {
			return nil, err
		}
		if len(paths) > 1 && len(sweep) == 1 {
			sweep[0].Label = "aqm=" + sweep[0].Links[0].Law.Name
		}
		scenarios = append(scenarios, sweep...)
	}
	if e.engines == nil {
		return runner.Plan([]result.Engine{packetsim.Engine}, scenarios)
	}
	return runner.Plan(e.engines, scenarios)
}

// Run gives the jobs of all the experiments to run at once, which keeps every
// core busy, and judges the results.
func Run(experiments []Experiment, run func([]runner.Job) ([]*result.Result, error)) ([]Outcome, error) {
	var jobs []runner.Job
	counts := make([]int, len(experiments))
	for i, e := range experiments {
		planned, err := e.plan()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", e.Name, err)
		}
		jobs, counts[i] = append(jobs, planned...), len(planned)
	}
	results, err := run(jobs)
	if err != nil {
		return nil, err
	}
	outcomes := make([]Outcome, len(experiments))
	for i, e := range experiments {
		own := results[:counts[i]]
		outcomes[i] = Outcome{Name: e.Name, Title: own[0].Scenario.Title, Findings: e.judge(own), Results: own}
		results = results[counts[i]:]
	}
	return outcomes, nil
}
