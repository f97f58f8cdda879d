package result

import (
	"context"
	"fmt"

	"aqmd/internal/lab/scenario"
)

// An Engine is one way to run a scenario.
type Engine struct {
	Name string
	// Check refuses, at once, a scenario that Run could not finish: as
	// Unsupported, or because it is past the engine's limits.
	Check func(*scenario.Scenario) error
	// Prepare, unless nil, gets what the machine must supply, before any run or output.
	Prepare func(context.Context) error
	// Run takes a scenario that passed Check. It returns the context's error soon
	// after a cancellation, and calls progress now and then from one goroutine.
	Run func(ctx context.Context, s *scenario.Scenario, progress Progress) (*Result, error)
	// Exclusive engines measure in real time, so nothing else runs beside them.
	Exclusive bool
	// Deterministic engines draw nothing at random, so one seed stands for all.
	Deterministic bool
}

// Progress receives the fraction of a run that is done. It is never nil.
type Progress func(done float64)

// NoProgress is the Progress of a caller that shows none.
func NoProgress(float64) {}

// Unsupported refuses a part of a scenario, such as `link "a"` or `flows "video"`, that an engine cannot run.
func Unsupported(engine, part, reason string) error {
	return fmt.Errorf("the %s engine cannot run %s: %s", engine, part, reason)
}
