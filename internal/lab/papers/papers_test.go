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
)

// idle stands in for the engines: no queue, no loss, nothing sent.
func idle(jobs []runner.Job) ([]*result.Result, error) {
	var results []*result.Result
	for _, job := range jobs {
		results = append(results, result.New(job.Engine.Name, job.Scenario))
	}
	return results, nil
}

func TestEveryScenarioIsRunAndJudged(t *testing.T) {
	outcomes, err := Run(All(), idle)
	if err != nil {
		t.Fatal(err)
	}
	unused, _ := fs.Glob(files, "scenarios/*")
	for _, outcome := range outcomes {
		unused = slices.DeleteFunc(unused, func(path string) bool { return slices.Contains(scenarioFiles(outcome.Name), path) })
		if len(outcome.Findings) == 0 {
			t.Errorf("%s has no findings", outcome.Name)
		}
		for _, finding := range outcome.Findings {
			if !strings.ContainsAny(finding.Figure, "0123456789") || strings.Contains(finding.Figure, "NaN") {
				t.Errorf("%s: %+v", outcome.Name, finding)
			}
		}
	}
	if len(unused) > 0 {
		t.Errorf("no experiment runs %v", unused)
	}
	if slices.ContainsFunc(outcomes[0].Findings[:2], func(f Finding) bool { return f.Held }) {
		t.Errorf("an idle link bore out %+v", outcomes[0].Findings)
	}
}

func TestAVQExperiment1(t *testing.T) {
	outcomes, err := Run(All()[:1], func(jobs []runner.Job) ([]*result.Result, error) {
		return runner.Run(t.Context(), jobs, result.NoProgress)
	})
	if err != nil {
		t.Fatal(err)
	}
	r := outcomes[0].Results[0]
	before, after := meanQueue(r, 50, 100), meanQueue(r, 100, 200)
	if !allNear(0.98, 0.01, utilization.of(r)) || !allNear(12, 5, before) || after <= before {
		t.Errorf("utilisation %.3f, queue %.1f and then %.1f", utilization.of(r), before, after)
	}

	directory := t.TempDir()
	if err := WriteDirectory(directory, outcomes); err != nil {
		t.Fatal(err)
	}
	if _, err := scenario.Load(filepath.Join(directory, "avq-1", "avq-1.toml")); err != nil {
		t.Error(err)
	}
	if table, err := os.ReadFile(filepath.Join(directory, SummaryName)); !strings.Contains(string(table), outcomes[0].Findings[1].Figure) {
		t.Errorf("%s, %v", table, err)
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
	for level, want := range map[float64]float64{50: 35, 80: math.Inf(1)} {
		if got := settling(5, 100, func(*result.Result) float64 { return level }, 10).of(r); got != want {
			t.Errorf("at %g after %g s, want %g", level, got, want)
		}
	}
}
