// Package speed measures what aqmd costs beside other ways of forwarding packets.
//
// Each trial puts one subject on a fresh testbed. A round gives every subject
// each load in turn, so that a slow spell of the machine falls on them all.
package speed

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"aqmd/internal/bench/testbed"
)

// idleWindows is how many windows the idle subjects are watched for.
const idleWindows = 12

// A Plan says what to measure.
type Plan struct {
	Subjects []Subject
	Loads    []Load
	Rounds   int
	Window   time.Duration // over which a trial's figures are taken
	// Progress is told of each trial before it starts.
	Progress func(done, total int, what string)

	programs programs
	cpus     placement
}

// A pairing is one trial.
type pairing struct {
	load    Load
	subject Subject
}

// Check refuses a plan that would measure nothing.
func (p *Plan) Check() error {
	if repeated, idlers := p.trials(); len(repeated)+len(idlers) == 0 {
		return errors.New("none of these loads applies to any of these subjects")
	}
	return nil
}

// Run carries the plan out, after Build.
func (p *Plan) Run(ctx context.Context) (results *Results, err error) {
	if p.cpus, err = choosePlacement(!slices.ContainsFunc(p.Loads, func(load Load) bool { return !load.oneCPU })); err != nil {
		return nil, err
	}
	results = &Results{samples: map[cell][]float64{}}
	trials, idlers := p.trials()
	total := len(trials) + min(1, len(idlers))
	for done, t := range trials {
		p.Progress(done, total, fmt.Sprintf("%s, %s", t.load.Name, t.subject))
		measured, err := p.run(ctx, t, p.Window)
		if err != nil {
			return nil, err
		}
		results.add(t.subject, measured)
	}
	if len(idlers) == 0 {
		return results, nil
	}

	// Idle subjects do not disturb each other, so they share one long window.
	p.Progress(len(trials), total, idleLoad.Name)
	measured := make([]figures, len(idlers))
	group, ctx := errgroup.WithContext(ctx)
	for i, t := range idlers {
		group.Go(func() (err error) {
			measured[i], err = p.run(ctx, t, idleWindows*p.Window)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for i, t := range idlers {
		results.add(t.subject, measured[i])
	}
	return results, nil
}

func (p *Plan) trials() (repeated, idlers []pairing) {
	subjects := slices.Clone(p.Subjects)
	for round := range p.Rounds {
		for _, load := range p.Loads {
			for _, subject := range subjects {
				switch {
				case !slices.Contains(load.subjects, subject):
				case load.Name != idleLoad.Name:
					repeated = append(repeated, pairing{load, subject})
				case round == 0:
					idlers = append(idlers, pairing{load, subject})
				}
			}
		}
		slices.Reverse(subjects) // so that none always follows the same one
	}
	return repeated, idlers
}

func (p *Plan) run(ctx context.Context, t pairing, window time.Duration) (figures, error) {
	tb, err := testbed.New(ctx, t.load.topology)
	if err != nil {
		return nil, err
	}
	defer tb.Close()
	r := &rig{Testbed: tb, cpus: p.cpus}
	if err := r.start(ctx, p.programs, t.subject, t.load.rate, t.load.bothWays); err != nil {
		return nil, fmt.Errorf("start %s: %w", t.subject, err)
	}
	measured, err := t.load.measure(ctx, r, window)
	if err := errors.Join(err, tb.Err()); err != nil {
		return nil, fmt.Errorf("load %s on %s: %w", t.load.Name, t.subject, err)
	}
	return measured, nil
}
