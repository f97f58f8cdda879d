package papers

import (
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmd/internal/lab/result"
	"aqmd/internal/lab/runner"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/tune"
)

func plan(t *testing.T, experiments []Experiment) *Plan {
	t.Helper()
	p, err := NewPlan(experiments, scenario.Seeds{})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func named(name string) []Experiment {
	return slices.DeleteFunc(All(), func(e Experiment) bool { return e.Name != name })
}

// idle stands in for the engines: no queue, no loss, nothing sent.
func idle(jobs []runner.Job) (results []*result.Result) {
	for _, job := range jobs {
		results = append(results, result.New(job.Engine.Name, job.Scenario))
	}
	return results
}

func TestEveryScenarioIsRunAndJudged(t *testing.T) {
	p := plan(t, All())
	outcomes := p.Judge(idle(p.Jobs))
	unused, _ := fs.Glob(files, "scenarios/*.toml")
	for _, outcome := range outcomes {
		unused = slices.DeleteFunc(unused, func(path string) bool { return slices.Contains(scenarioFiles(outcome.Name), path) })
		for _, g := range outcome.evidence.runs {
			if g[0].Engine == packets && len(g) < LeastSeeds && !outcome.experiment.oneSeed {
				t.Errorf("%s: %s has %d seeds", outcome.Name, g[0].Label, len(g))
			}
		}
		if !slices.ContainsFunc(outcome.Findings, func(f Finding) bool { return strings.ContainsAny(f.Figure, "0123456789") }) {
			t.Errorf("%s: %+v", outcome.Name, outcome.Findings)
		}
	}
	if len(unused) > 0 {
		t.Errorf("no experiment runs %v", unused)
	}
	if slices.ContainsFunc(outcomes[0].Findings[:2], func(f Finding) bool { return f.Held }) {
		t.Errorf("an idle link bore out %+v", outcomes[0].Findings)
	}
}

func TestOnlyExperimentsWithAllTheirRunsAreJudged(t *testing.T) {
	p := plan(t, slices.Concat(named("pi-8"), named("vrc-2")))
	results := idle(p.Jobs)
	if whole, cut := p.Judge(results), p.Judge(results[1:]); len(whole) != 2 || len(cut) != 1 || cut[0].Name != "vrc-2" {
		t.Errorf("%d outcomes, and %d without a run of the experiment that pi-8 is set against", len(whole), len(cut))
	}
}

func TestVerdictsFollowTheIntervals(t *testing.T) {
	ten := estimate{Mean: 10, Margin: 1}
	for i, c := range []struct{ got, want Verdict }{
		{below(ten, estimate{Mean: 13, Margin: 1}), Held},
		{below(ten, estimate{Mean: 11.5, Margin: 1}), Unclear},
		{below(ten, exactly(8)), NotHeld},
		{below(exactly(0), exactly(0)), Unclear},
		{near(9, 3, ten), Held},
		{near(9, 1.5, ten), Unclear},
		{near(5, 3, ten, exactly(5)), NotHeld},
		{all(), Unclear},
		{most(Held, Held, NotHeld), Held},
		{most(Held, Unclear, NotHeld), Unclear},
		{most(Held, Unclear, NotHeld, NotHeld), NotHeld},
	} {
		if c.got != c.want {
			t.Errorf("case %d: %s, want %s", i, c.got, c.want)
		}
	}
}

func TestPIHasTheGainsOfItsDesignRule(t *testing.T) {
	p := plan(t, named("avq-3"))
	params := runs(result.Groups(idle(p.Jobs))).of(designedPI)[0][0].Scenario.Links[0].Params
	want := tune.DesignPI(tune.Point{Capacity: 1250, Flows: 180, RTT: 0.35}, params["interval"].Number)
	if a, b := params["a"].Number, params["b"].Number; math.Abs(a/want.A-1) > 1e-3 || math.Abs((a-b)/(want.A-want.B)-1) > 0.01 {
		t.Errorf("%v, want %+v", params, want)
	}
}

func TestAVQExperiment1(t *testing.T) {
	p := plan(t, named("avq-1"))
	results, err := runner.Run(t.Context(), p.Jobs, result.NoProgress)
	if err != nil {
		t.Fatal(err)
	}
	outcomes := p.Judge(results)
	findings := outcomes[0].Findings
	if !findings[0].Held || findings[2].Verdict != NotHeld || !findings[3].Held {
		t.Errorf("%+v", findings)
	}

	directory := t.TempDir()
	if err := WriteDirectory(directory, outcomes); err != nil {
		t.Fatal(err)
	}
	if again, err := scenario.Load(filepath.Join(directory, "avq-1", "avq-1.toml")); len(again) != len(results) {
		t.Errorf("the scenario written makes %d runs; %v", len(again), err)
	}
	for _, name := range []string{SummaryName, IndexName, "avq-1/report.html"} {
		text, err := os.ReadFile(filepath.Join(directory, name))
		if !strings.Contains(string(text), findings[1].Figure) || name != SummaryName && !strings.Contains(string(text), "Virtual capacity") {
			t.Errorf("%s lacks a finding or a figure; %v", name, err)
		}
	}
}

func TestSettlingWaitsForTheQueueToStay(t *testing.T) {
	s, err := scenario.Parse("test.toml", []byte("duration = '100s'\nlink.rate = '1mbit'\nudp.rate = '1mbit'"))
	if err != nil {
		t.Fatal(err)
	}
	r := result.New("", s[0])
	for _, period := range [][2]time.Duration{{10 * time.Second, 20 * time.Second}, {40 * time.Second, 100 * time.Second}} {
		points := r.Between(r.Links[0].Queue, period[0], period[1])
		for i := range points {
			points[i] = 50
		}
	}
	for level, want := range map[float64]float64{50: 34, 80: 95} {
		if got := settling(5, 100, func(*result.Result) float64 { return level }, 10).of(r); got != want {
			t.Errorf("at %g after %g s, want %g", level, got, want)
		}
	}
}
