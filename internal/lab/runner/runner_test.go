package runner

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

var sweep = []*scenario.Scenario{{Label: "n=1"}, {Label: "n=2"}, {Label: "n=3"}}

func fakeEngine(name string, exclusive bool, work func(context.Context, *scenario.Scenario) error) result.Engine {
	return result.Engine{
		Name: name, Exclusive: exclusive, Check: func(*scenario.Scenario) error { return nil },
		Run: func(ctx context.Context, s *scenario.Scenario, progress result.Progress) (*result.Result, error) {
			progress(0.5)
			return result.New(name, s), work(ctx, s)
		},
	}
}

func TestExclusiveJobsRunAloneAndResultsKeepTheirOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var running, beside atomic.Int32
		work := func(exclusive bool) func(context.Context, *scenario.Scenario) error {
			return func(context.Context, *scenario.Scenario) error {
				running.Add(1)
				time.Sleep(time.Second)
				if exclusive {
					beside.Add(running.Load() - 1)
				}
				time.Sleep(time.Second)
				running.Add(-1)
				return nil
			}
		}
		jobs, err := Plan([]result.Engine{fakeEngine("real", true, work(true)), fakeEngine("model", false, work(false))}, sweep)
		if err != nil {
			t.Fatal(err)
		}
		var shown []float64
		results, err := Run(t.Context(), jobs, func(done float64) { shown = append(shown, done) })
		if err != nil || beside.Load() != 0 {
			t.Fatalf("%d jobs ran beside exclusive ones; %v", beside.Load(), err)
		}
		var names []string
		for _, r := range results {
			names = append(names, r.Engine+" "+r.Label)
		}
		if want := "real n=1,model n=1,real n=2,model n=2,real n=3,model n=3"; strings.Join(names, ",") != want {
			t.Errorf("order: %q", names)
		}
		if !slices.IsSorted(shown) || shown[len(shown)-1] != 1 {
			t.Errorf("progress: %v", shown)
		}
	})
}

func TestAFailureNamesItsRunAndStopsTheRest(t *testing.T) {
	broken := errors.New("broken")
	engine := fakeEngine("model", false, func(ctx context.Context, s *scenario.Scenario) error {
		if s == sweep[0] {
			return broken
		}
		<-ctx.Done()
		return ctx.Err()
	})
	jobs, _ := Plan([]result.Engine{engine}, sweep)
	if _, err := Run(t.Context(), jobs, result.NoProgress); !errors.Is(err, broken) || err.Error() != "n=1: broken" {
		t.Errorf("got %v", err)
	}
}

func TestFinishedRunsOutliveAnInterrupt(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	engine := fakeEngine("real", true, func(ctx context.Context, s *scenario.Scenario) error {
		if s == sweep[1] {
			interrupt()
		}
		return ctx.Err()
	})
	jobs, _ := Plan([]result.Engine{engine}, sweep)
	if results, err := Run(ctx, jobs, result.NoProgress); !errors.Is(err, context.Canceled) || len(results) != 1 || results[0].Label != "n=1" {
		t.Errorf("got %v, %v", results, err)
	}
}
