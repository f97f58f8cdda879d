// Package suite picks and runs the rows of a table of measurements.
package suite

import (
	"context"
	"fmt"
	"sync"
	"time"

	"aqmd/internal/bench/trial"
)

// A Row is one line of a suite's table, and the trial behind it.
type Row interface {
	// Key is the name by which the row is picked.
	Key() string
	// Trial measures the row with the given daemon, for as long as the plan says.
	Trial(Plan) trial.Trial
}

// A Plan says how to run rows.
type Plan struct {
	// Daemon is the path of aqmd, and Flags are more flags for `aqmd run`.
	Daemon string
	Flags  []string

	Warmup, Duration time.Duration
	// Repeats is how many more times a row may run because the machine paused.
	Repeats int
	// AtOnce rows run at the same time, but one above 100 Mbit/s always runs alone.
	AtOnce int
	// Netem asks for that of the testbed's Topology, in the rows that can do with it.
	Netem bool
}

// Validate reports the first row that cannot run, without touching the kernel.
func Validate[R Row](rows []R, plan Plan) error {
	for _, row := range rows {
		if err := row.Trial(plan).Validate(); err != nil {
			return fmt.Errorf("%s: %w", row.Key(), err)
		}
	}
	return nil
}

// Run measures the rows, and gives their results in order. It calls finished as each row ends, one call at a time.
func Run[R Row](ctx context.Context, rows []R, plan Plan, finished func(R, trial.Result)) ([]trial.Result, error) {
	const heavyRate = 100e6
	results := make([]trial.Result, len(rows))
	var reporting sync.Mutex
	for _, heavy := range []bool{false, true} {
		var trials []trial.Trial
		var places []int
		for i, row := range rows {
			if t := row.Trial(plan); (max(t.Topology.Up.Rate, t.Topology.Down.Rate) > heavyRate) == heavy {
				t.Repeats = plan.Repeats
				trials, places = append(trials, t), append(places, i)
			}
		}
		atOnce := plan.AtOnce
		if heavy {
			atOnce = 1
		}
		if _, err := trial.RunAll(ctx, trials, atOnce, func(i int, result trial.Result) {
			reporting.Lock()
			defer reporting.Unlock()
			results[places[i]] = result
			finished(rows[places[i]], result)
		}); err != nil {
			return nil, err
		}
	}
	return results, nil
}
