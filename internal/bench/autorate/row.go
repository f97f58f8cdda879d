package autorate

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/config/units"
	"aqmd/internal/trace"
)

// noAQM is the mode without aqmd.
const noAQM = "none"

var modeNames = []string{"virtual", "shape", noAQM}

// A Row is one case in one mode.
type Row struct {
	situation
	mode string
	// fixed gives aqmd the line's mean rate, in place of auto.
	fixed bool
	point Point
}

// A Choice says which rows there are.
type Choice struct {
	Point
	Modes []string
	// Traces, unless empty, replace the cases. Each is a file or a built-in name, and runs each way.
	Traces []string
	// Fixed sets a fixed rate beside every row, and not only those whose bound is a part of its goodput.
	Fixed bool
}

// Rows gives every case in each of the modes.
func Rows(c Choice) (rows []Row, err error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	modes, err := suite.Modes(c.Modes, modeNames)
	if err != nil {
		return nil, err
	}
	situations, err := c.chosen()
	if err != nil {
		return nil, err
	}
	for _, s := range situations {
		for _, mode := range modes {
			rows = append(rows, Row{s, mode, false, c.Point})
			if _, compared := s.bounds[OfFixed]; mode != noAQM && (compared || c.Fixed) {
				rows = append(rows, Row{s, mode, true, c.Point})
			}
		}
	}
	return rows, nil
}

func (c Choice) chosen() (all []situation, err error) {
	if len(c.Traces) == 0 {
		return c.situations(), nil
	}
	for _, name := range c.Traces {
		line, err := trace.Open(name)
		if err != nil {
			return nil, err
		}
		key := strings.TrimSuffix(filepath.Base(name), filepath.Ext(name))
		if slices.ContainsFunc(all, func(s situation) bool { return s.key == key+"-up" }) {
			return nil, fmt.Errorf("two traces are named %q", key)
		}
		all = append(all, c.traced(up, key, name, line, nil), c.traced(down, key, name, line, nil))
	}
	return all, nil
}

// Key names the row's case.
func (r Row) Key() string { return r.key }

// Mode is what manages the line.
func (r Row) Mode() string {
	if r.fixed {
		return r.mode + "-fixed"
	}
	return r.mode
}

// NeedsDaemon is false for a row without AQM.
func (r Row) NeedsDaemon() bool { return r.mode != noAQM }

// Name tells the row from the others.
func (r Row) Name() string { return r.key + ", " + r.Mode() }

// Label describes the case and its line.
func (r Row) Label() string {
	return fmt.Sprintf("%s; %.3g/%.3g Mbit/s, %g ms", r.label, r.meanRate(up)/mbit, r.meanRate(down)/mbit, trial.Milliseconds(r.rtt))
}

// meanRate sizes the modem's buffer, and is what a fixed rate is set to.
func (r Row) meanRate(d direction) float64 {
	return max(r.lines[d].Mean(0, min(r.lines[d].Length, max(r.event, r.length))), testbed.MinRate)
}

// Trial measures the row. The plan's duration, unless 0, replaces the row's own, and is rounded up to whole seconds.
func (r Row) Trial(plan suite.Plan) trial.Trial {
	topology := testbed.Bloated(r.meanRate(up), r.rtt)
	topology.Down.Rate, topology.UpDelay = r.meanRate(down), r.upDelay
	topology.NAT, topology.NoOffloads, topology.NoTimestamps = true, !r.offloads, r.noTimestamps
	t := trial.Trial{
		Name: r.Name(), Topology: topology, Groups: r.groups, Pages: r.pages, Changes: r.changes(),
		Warmup: r.event + r.grace, Duration: (cmp.Or(plan.Duration, r.length) + second - 1).Truncate(second),
		SampleEvery: second, ReportEvery: trace.Grain,
	}
	if !r.NeedsDaemon() {
		return t
	}
	rates := [2]string{"auto", "auto"}
	if r.fixed {
		rates = [2]string{units.FormatRate(topology.Up.Rate), units.FormatRate(topology.Down.Rate)}
	}
	t.Daemon = &trial.Daemon{Binary: plan.Daemon, Args: append([]string{
		"--interface", testbed.WAN, "--up", rates[up], "--down", rates[down], "--mode", r.mode, "--state-file", "",
	}, plan.Flags...)}
	if r.startsLate {
		t.Daemon.Late = r.event
	}
	return t
}

func (r Row) changes() (changes []trial.Change) {
	add := func(at time.Duration, apply func(*testbed.Testbed) error) {
		changes = append(changes, trial.Change{At: at, Apply: apply})
	}
	if r.prepare != nil {
		add(0, r.prepare)
	}
	for d, line := range r.lines {
		if len(line.Steps) > 1 {
			add(0, func(tb *testbed.Testbed) error { return tb.Follow(line, direction(d) == down) })
		}
	}
	if r.detour != 0 {
		add(r.event, func(tb *testbed.Testbed) error { return tb.Reroute(r.detour, r.groups[0].Down) })
	}
	if r.outage != 0 {
		add(r.event, func(tb *testbed.Testbed) error { return tb.Cut(r.outage) })
	}
	return changes
}

// loaded lists the directions that carry flows.
func (r Row) loaded() (directions []direction) {
	for _, d := range []direction{up, down} {
		if slices.ContainsFunc(r.groups, func(g trial.Group) bool { return g.Down == (d == down) }) {
			directions = append(directions, d)
		}
	}
	return directions
}
