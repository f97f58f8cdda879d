// Package laws measures every control law with only a rate given.
package laws

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/config"
)

const (
	rate      = 50e6
	settling  = 10 * time.Second
	measuring = 10 * time.Second
	fewFlows  = 4
	manyFlows = 32
)

var lawsWithTarget = []string{"pi", "rem", "vrc"}

// A Case is one table.
type Case struct {
	Name, Title string
	// Rows are those of the laws chosen.
	Rows []Row

	rtt     time.Duration
	down    bool
	bounded bool // the figures must keep bounds
	steps   bool // the load changes, and only the laws with a target run
}

var cases = []Case{
	{Name: "up", Title: "Upstream, 20 ms", rtt: 20 * time.Millisecond, bounded: true},
	{Name: "steps", Title: "Modelled queue as the load changes, upstream, 20 ms", rtt: 20 * time.Millisecond, steps: true},
	{Name: "down", Title: "Downstream, 20 ms", rtt: 20 * time.Millisecond, down: true},
	{Name: "far", Title: "Upstream, 100 ms", rtt: 100 * time.Millisecond},
}

// A Row is one law under one load.
type Row struct {
	in    *Case
	law   string
	flows int
}

// Choose gives the cases named, with rows for the laws named. Naming none of a kind keeps all of that kind.
func Choose(only []string) (chosen []Case, err error) {
	caseName := func(c Case) string { return c.Name }
	if only, err = suite.Known(only, config.LawNames(), suite.Keys(cases, caseName)); err != nil {
		return nil, err
	}
	laws := suite.Named(config.LawNames(), only, func(law string) string { return law })
	for _, c := range suite.Named(cases, only, caseName) {
		for _, law := range laws {
			if !c.steps {
				c.Rows = append(c.Rows, Row{&c, law, fewFlows}, Row{&c, law, manyFlows})
			} else if slices.Contains(lawsWithTarget, law) {
				c.Rows = append(c.Rows, Row{&c, law, fewFlows})
			}
		}
		if len(c.Rows) > 0 {
			chosen = append(chosen, c)
		} else if slices.Contains(only, c.Name) {
			return nil, fmt.Errorf("%s is only for %s", c.Name, strings.Join(lawsWithTarget, ", "))
		}
	}
	return chosen, nil
}

// Key names the row.
func (r Row) Key() string { return fmt.Sprintf("%s, %s, %d flows", r.in.Name, r.law, r.flows) }

// Trial measures the row. Its times are fixed, since a law needs that long to settle.
func (r Row) Trial(plan suite.Plan) trial.Trial {
	topology := testbed.Bloated(rate, r.in.rtt)
	flows := testbed.TCP{ECN: true, Down: r.in.down}
	t := trial.Trial{
		Name: r.Key(), Topology: topology, Daemon: trial.Manage(plan.Daemon, topology, r.in.down, "--aqm", r.law),
		Groups: []trial.Group{{Count: r.flows, TCP: flows}},
		Warmup: settling, Duration: measuring,
	}
	if r.in.steps {
		const phase = settling + measuring
		flows.Start, flows.Stop = phase, 2*phase
		t.Groups = append(t.Groups, trial.Group{Count: manyFlows - fewFlows, TCP: flows})
		t.Duration, t.SampleEvery = 3*phase-settling, measuring
	}
	return t
}
