package main

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"aqmd/internal/cli"
	"aqmd/internal/lab/packetsim"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

// Twice the rate that the link carries: the buffer stays full and half is lost.
const overloaded = `duration = "10s"
warmup = "2s"
[[link]]
name = "a"
rate = "6mbit"
buffer = "20p"
aqm = "taildrop"
[[udp]]
rate = "12mbit"
`

func aqmlab(args ...string) (stdout string, status int) {
	var out strings.Builder
	root := newRootCommand()
	root.SetOut(&out)
	root.SetArgs(args)
	status = cli.Main(root)
	return out.String(), status
}

func scenarioFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "scenario.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

type runJSON struct {
	Engine, Label string
	Links         []struct {
		Name              string
		QueueMean         float64  `json:"queue_mean"`
		QueueSD           *float64 `json:"queue_sd"`
		Utilization, Loss float64
	}
	Runs []runJSON
}

func runForJSON(t *testing.T, text string, flags ...string) runJSON {
	t.Helper()
	out, status := aqmlab(append([]string{"run", "--json", scenarioFile(t, text)}, flags...)...)
	var got runJSON
	if err := json.Unmarshal([]byte(out), &got); err != nil || status != cli.ExitOK {
		t.Fatalf("status %d, %v: %s", status, err, out)
	}
	return got
}

func TestRunPrintsOneObjectForOneRun(t *testing.T) {
	for _, engine := range []string{"packet", "fluid"} {
		l := runForJSON(t, overloaded, "--engine", engine).Links[0]
		if l.Name != "a" || math.Abs(l.QueueMean-20) > 1 || l.QueueSD == nil || math.Abs(l.Utilization-1)+math.Abs(l.Loss-0.5) > 0.01 {
			t.Errorf("%s: %+v", engine, l)
		}
	}
}

func TestRunCrossesSweepsWithEngines(t *testing.T) {
	out := filepath.Join(t.TempDir(), "new", "directory")
	swept := strings.Replace(overloaded, `"20p"`, `["20p", "40p"]`, 1)
	runs := runForJSON(t, swept, "--engine", "packet", "--engine", "Fluid,packet", "--out", out).Runs
	if len(runs) != 4 || runs[3].Engine != "fluid" || runs[3].Label != "buffer=40p" || math.Abs(runs[3].Links[0].QueueMean-40) > 1 {
		t.Errorf("%+v", runs)
	}
	for name, want := range map[string]int{"links.csv": 1 + 4, "classes.csv": 1 + 4, "series.csv": 1 + 4*1000} {
		data, _ := os.ReadFile(filepath.Join(out, name))
		if rows, err := csv.NewReader(strings.NewReader(string(data))).ReadAll(); len(rows) != want {
			t.Errorf("%s: %d rows, want %d; %v", name, len(rows), want, err)
		}
	}
	if page, err := os.ReadFile(filepath.Join(out, "report.html")); !strings.Contains(string(page), "<svg") {
		t.Errorf("no plot in the report; %v", err)
	}
}

func TestSeedsGiveIntervalsAndTheJSONHasTheSettings(t *testing.T) {
	out, _ := aqmlab("run", "--json", "--seed", "8", "--seeds", "3", scenarioFile(t, strings.Replace(overloaded, "taildrop", "pi", 1)))
	var got struct {
		Runs      []result.Result
		Intervals []struct{ Seeds int }
	}
	if err := json.Unmarshal([]byte(out), &got); err != nil || len(got.Runs) != 3 || got.Intervals[0].Seeds != 3 {
		t.Fatalf("%v: %s", err, out)
	}
	if last := got.Runs[2]; last.Seed != 10 || last.Links[0].Settings.Defaults != "paper" || last.Links[0].Settings.Params["a"] != "1.822e-05" {
		t.Errorf("%+v", last)
	}
}

func TestAnInterruptKeepsTheFinishedRuns(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer func(all []result.Engine) { engines = all }(engines)
	stopping := packetsim.Engine
	stopping.Exclusive = true
	stopping.Run = func(ctx context.Context, s *scenario.Scenario, progress result.Progress) (*result.Result, error) {
		defer interrupt()
		return packetsim.Engine.Run(ctx, s, progress)
	}
	engines = []result.Engine{stopping}

	var out strings.Builder
	root, directory := newRootCommand(), t.TempDir()
	root.SetOut(&out)
	root.SetArgs([]string{"run", "--seeds", "3", "--out", directory, scenarioFile(t, overloaded)})
	err := root.ExecuteContext(ctx)
	saved, _ := os.ReadFile(filepath.Join(directory, "links.csv"))
	if err == nil || !strings.Contains(err.Error(), "1 of 3 runs") || !strings.Contains(out.String(), "100.00%") || !strings.Contains(string(saved), "seed=1") {
		t.Errorf("%v\n%s\n%s", err, out.String(), saved)
	}
}

func TestTheEstimateComesFromTheFirstSliver(t *testing.T) {
	if got := timeLeft(2*time.Second, 1e-4); got != "about 5.6 h left" {
		t.Error(got)
	}
}

func TestBadUseExitsWithTwoAndPrintsNoResult(t *testing.T) {
	good := scenarioFile(t, overloaded)
	for name, args := range map[string][]string{
		"no file":            {"run", good + ".missing"},
		"bad value":          {"run", scenarioFile(t, strings.Replace(overloaded, "20p", "20", 1))},
		"past a limit":       {"run", scenarioFile(t, overloaded+"count = 200000")},
		"beyond the engine":  {"run", "--engine", "fluid", scenarioFile(t, strings.Replace(overloaded, "taildrop", "dualpi2", 1))},
		"unknown engine":     {"run", good, "--engine", "paket"},
		"two formats":        {"run", good, "--json", "--csv"},
		"out is a file":      {"run", good, "--out", good},
		"unknown experiment": {"papers", "avq-9"},
		"bad seed":           {"run", good, "--seed", "-1"},
		"no seeds":           {"run", good, "--seeds", "0"},
		"too few seeds":      {"papers", "avq-1", "--seeds", "4"},
	} {
		if out, status := aqmlab(args...); status != cli.ExitUsage || out != "" {
			t.Errorf("%s: status %d, output %q", name, status, out)
		}
	}
}

func TestPapersRunsOnlyThoseNamed(t *testing.T) {
	out, status := aqmlab("papers", "VRC-2")
	if status != cli.ExitOK || !strings.HasPrefix(out, "VRC 2: load steps (vrc-2)\n") || !strings.Contains(out, "of 2 claims held") {
		t.Errorf("status %d:\n%s", status, out)
	}
}
