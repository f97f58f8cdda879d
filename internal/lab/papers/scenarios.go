package papers

import (
	"bytes"
	"embed"
	"io/fs"
	"slices"
	"strings"

	"aqmd/internal/lab/packetsim"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/runner"
	"aqmd/internal/lab/scenario"
)

//go:embed scenarios
var files embed.FS

// scenarioFiles finds an experiment's files. Glob fails only on a malformed pattern.
func scenarioFiles(name string) []string {
	paths, _ := fs.Glob(files, "scenarios/"+name+".*")
	return paths
}

// readScenario replaces each line "#include NAME" by scenarios/parts/NAME.toml, which leaves a file that aqmlab run takes.
func readScenario(path string) ([]byte, error) {
	data, err := files.ReadFile(path)
	var whole []byte
	for line := range bytes.Lines(data) {
		if name, found := bytes.CutPrefix(line, []byte("#include ")); found {
			if line, err = files.ReadFile("scenarios/parts/" + string(bytes.TrimSpace(name)) + ".toml"); err != nil {
				break
			}
		}
		whole = append(whole, line...)
	}
	return whole, err
}

func (e *Experiment) plan(seeds scenario.Seeds) ([]runner.Job, error) {
	var scenarios []*scenario.Scenario
	paths := scenarioFiles(e.Name)
	for _, path := range paths {
		data, err := readScenario(path)
		if err != nil {
			return nil, err
		}
		sweep, err := seeds.Parse(path, data)
		if err != nil {
			return nil, err
		}
		for _, s := range sweep {
			if len(paths) > 1 {
				e.namePart(s, strings.Split(path, ".")[1])
			}
		}
		scenarios = append(scenarios, sweep...)
	}
	engines := e.engines
	if engines == nil {
		engines = []result.Engine{packetsim.Engine}
	}
	jobs, err := runner.Plan(engines, scenarios)
	return slices.DeleteFunc(jobs, func(job runner.Job) bool {
		return (e.oneSeed || job.Engine.Deterministic) && job.Scenario.Seed != scenarios[0].Seed
	}), err
}

// namePart adds the settings that tell a run from those of the experiment's other files.
func (e *Experiment) namePart(s *scenario.Scenario, part string) {
	switch {
	case e.partKey != "":
		s.Swept = append(s.Swept, scenario.Setting{Name: e.partKey, Value: part})
	case s.Swept.Value(scenario.LawKey) == "":
		s.Swept = append(s.Swept, scenario.Setting{Name: scenario.LawKey, Value: s.Links[0].Law.Name, OfLaw: true})
	}
	s.Label = s.Swept.String()
}
