// Package runner runs scenarios on engines, on all cores.
package runner

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

// A Job is one scenario on one engine.
type Job struct {
	Engine   result.Engine
	Scenario *scenario.Scenario
}

// Plan pairs each scenario with each engine. It fails, before anything has run,
// if an engine refuses one.
func Plan(engines []result.Engine, scenarios []*scenario.Scenario) ([]Job, error) {
	var jobs []Job
	for _, s := range scenarios {
		for _, engine := range engines {
			job := Job{engine, s}
			if err := engine.Check(s); err != nil {
				return nil, job.explain(err)
			}
			jobs = append(jobs, job)
		}
	}
	return jobs, nil
}

// weight is roughly how long a job takes. The models run over a hundred times faster than real time.
func (j Job) weight() float64 {
	if j.Engine.Exclusive {
		return 128
	}
	return 1
}

func (j Job) explain(err error) error {
	if j.Scenario.Label == "" {
		return err
	}
	return fmt.Errorf("%s: %w", j.Scenario.Label, err)
}

// Run returns the jobs' results in their order. The models share all cores, and
// then each exclusive job has the machine to itself. With an error, it returns
// those that had finished.
func Run(ctx context.Context, jobs []Job, progress result.Progress) ([]*result.Result, error) {
	results := make([]*result.Result, len(jobs))
	total := tally{done: make([]float64, len(jobs)), report: progress}
	for _, job := range jobs {
		total.whole += job.weight()
	}
	for _, phase := range []struct {
		exclusive bool
		workers   int
	}{{false, runtime.GOMAXPROCS(0)}, {true, 1}} {
		group, ctx := errgroup.WithContext(ctx)
		group.SetLimit(phase.workers)
		for i, job := range jobs {
			if job.Engine.Exclusive != phase.exclusive {
				continue
			}
			group.Go(func() error {
				if err := ctx.Err(); err != nil {
					return err
				}
				r, err := job.Engine.Run(ctx, job.Scenario, func(done float64) { total.set(i, done*job.weight()) })
				if err != nil {
					return job.explain(err)
				}
				results[i] = r
				total.set(i, job.weight())
				return nil
			})
		}
		if err := group.Wait(); err != nil {
			return slices.DeleteFunc(results, func(r *result.Result) bool { return r == nil }), err
		}
	}
	return results, nil
}

// A tally joins the progress of jobs that run at once.
type tally struct {
	mutex      sync.Mutex
	done       []float64
	sum, whole float64
	report     result.Progress
}

func (t *tally) set(job int, done float64) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.sum += done - t.done[job]
	t.done[job] = done
	t.report(min(t.sum/t.whole, 1))
}
