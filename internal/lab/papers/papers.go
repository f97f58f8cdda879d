// Package papers repeats the experiments of the five papers behind aqmd's laws,
// and tests their claims against the results.
package papers

import (
	"fmt"
	"slices"

	"aqmd/internal/lab/report"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/runner"
	"aqmd/internal/lab/scenario"
)

// LeastSeeds is how many seeds a verdict on a random quantity needs.
const LeastSeeds = 5

// An Experiment is one of a paper's. Its scenario is scenarios/NAME.toml, or
// several files NAME.PART.toml where one sweep cannot hold it.
type Experiment struct {
	Name    string
	engines []result.Engine // the packet engine if none
	partKey string          // unless empty, the setting that tells its parts apart
	against string          // another experiment, whose runs its claims also need
	// oneSeed is set where no verdict rests on a random quantity.
	oneSeed bool
	judge   func(evidence) []Finding

	shows []string // IDs of the report's charts that stand for the paper's figures
	draw  func(evidence) []report.Figure
}

var theQueue = []string{"queue"}

// evidence is an experiment's runs, and those of the one that it is set against.
type evidence struct {
	runs
	other runs
}

// An Outcome is an experiment that has run.
type Outcome struct {
	Name     string    `json:"name"`
	Title    string    `json:"title"`
	Seeds    int       `json:"seeds"`
	Findings []Finding `json:"findings"`

	experiment Experiment
	evidence   evidence
	results    []*result.Result
}

// All lists the experiments, paper by paper.
func All() []Experiment {
	return slices.Concat(avqExperiments, piExperiments, vrcExperiments, aaqmExperiments, fluidExperiments)
}

// notRebuilt is what the papers' texts say too little of.
var notRebuilt = []string{
	"AAQM, Figure 10 and the thresholds that move during a run: the text does not say how they set each law's parameters.",
	"AAQM's wireless networks, SCTP and video trace: the text gives no rates, delays or losses, so each has a stand-in.",
	"VRC's conditions T1 to T4 and its test for a stable run are lost from the text: Routh–Hurwitz and a bound on the queue's SD stand in.",
}

// A Plan is the runs that some experiments need.
type Plan struct {
	// Jobs holds those of all the experiments, to run at once and keep every core busy.
	Jobs []runner.Job

	experiments []Experiment
	jobsOf      map[string][]runner.Job
}

// NewPlan reads the experiments' scenarios.
func NewPlan(experiments []Experiment, seeds scenario.Seeds) (*Plan, error) {
	p := &Plan{experiments: experiments, jobsOf: map[string][]runner.Job{}}
	for _, e := range All() {
		if !slices.ContainsFunc(experiments, func(wanted Experiment) bool { return wanted.Name == e.Name || wanted.against == e.Name }) {
			continue
		}
		jobs, err := e.plan(seeds)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", e.Name, err)
		}
		p.Jobs, p.jobsOf[e.Name] = append(p.Jobs, jobs...), jobs
	}
	return p, nil
}

// Judge takes the results of the plan's jobs, and leaves out each experiment that lacks some.
func (p *Plan) Judge(results []*result.Result) (outcomes []Outcome) {
	type key struct {
		engine   string
		scenario *scenario.Scenario
	}
	byJob := map[key]*result.Result{}
	for _, r := range results {
		byJob[key{r.Engine, r.Scenario}] = r
	}
	resultsOf := func(name string) (own []*result.Result) {
		for _, job := range p.jobsOf[name] {
			own = append(own, byJob[key{job.Engine.Name, job.Scenario}])
		}
		return own
	}
	for _, e := range p.experiments {
		own, other := resultsOf(e.Name), resultsOf(e.against)
		if slices.Contains(own, nil) || slices.Contains(other, nil) {
			continue
		}
		o := Outcome{Name: e.Name, Title: own[0].Scenario.Title, experiment: e, results: own}
		o.evidence = evidence{result.Groups(own), result.Groups(other)}
		for _, g := range o.evidence.runs {
			o.Seeds = max(o.Seeds, len(g))
		}
		o.Findings = e.judge(o.evidence)
		outcomes = append(outcomes, o)
	}
	return outcomes
}
