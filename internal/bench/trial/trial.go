// Package trial runs one measurement on a fresh testbed and reports its figures.
package trial

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/config/units"
)

// Limits of a Trial.
const (
	MaxFlows   = 2000
	MaxSamples = 10_000
	MaxLength  = 30 * time.Minute
)

// A Trial describes one measured run. Loads are timed from the start of the warm-up.
type Trial struct {
	// Name is used in errors and progress.
	Name string
	// Topology gains the hosts and the round-trip times that the loads ask for.
	Topology testbed.Topology
	// Setup, unless empty, is a shell command to run in the router first.
	Setup string
	// Daemon is nil for a router without aqmd.
	Daemon *Daemon

	Groups  []Group
	Floods  []testbed.UDP
	Streams []testbed.Stream
	Pages   []testbed.Pages
	// Pauses are in the order of their times.
	Pauses []Pause
	// Changes are in the order of their times. Those at 0 come just before the loads.
	Changes []Change
	// Probe's interval, if 0, is 10 ms, or longer where that would load a slow link.
	Probe testbed.Ping

	// The figures cover Duration, which follows Warmup.
	Warmup, Duration time.Duration
	// Repeats is how many more times the trial may run while it is Disturbed. The run
	// with the shortest stall counts, whatever its other figures are.
	Repeats int
	// SampleEvery, unless 0, also gives figures for each such interval, the warm-up included.
	SampleEvery time.Duration
	// ReportEvery, unless 0, is how often the daemon's status is kept.
	ReportEvery time.Duration
	// Watch, unless nil, is shown each sample as it is taken. Echoes still on their way are left out.
	Watch func(Figures)
}

// A Group is Count like flows, reported together.
type Group struct {
	Count int
	testbed.TCP
}

// A Daemon says how to run aqmd.
type Daemon struct {
	Binary string
	// Args follow `aqmd run`.
	Args []string
	// Config, unless empty, is the text of a config file to pass as well.
	Config string
	// Late, unless 0, starts it that long after the loads.
	Late time.Duration
}

// Manage runs aqmd on wan, with the rate of the topology's upstream or downstream
// bottleneck and any further flags.
func Manage(binary string, topology testbed.Topology, down bool, flags ...string) *Daemon {
	args := []string{"--interface", testbed.WAN, "--up", units.FormatRate(topology.Up.Rate)}
	if down {
		args[2], args[3] = "--down", units.FormatRate(topology.Down.Rate)
	}
	return &Daemon{Binary: binary, Args: append(args, flags...)}
}

// ManageBoth is Manage for both directions.
func ManageBoth(binary string, topology testbed.Topology, flags ...string) *Daemon {
	return Manage(binary, topology, true, append([]string{"--up", units.FormatRate(topology.Up.Rate)}, flags...)...)
}

// Validate reports what is wrong with the trial, without touching the kernel.
func (t Trial) Validate() error {
	flows := 0
	for _, group := range t.Groups {
		if flows += group.Count; group.Count < 1 || group.Count > MaxFlows || flows > MaxFlows {
			return fmt.Errorf("a group of %d flows: each needs at least 1, and all together at most %d", group.Count, MaxFlows)
		}
	}
	for _, stream := range t.Streams {
		if err := stream.Validate(); err != nil {
			return err
		}
	}
	for _, pages := range t.Pages {
		if err := pages.Validate(); err != nil {
			return err
		}
	}
	switch length := t.Warmup + t.Duration; {
	case t.Warmup < 0 || t.Duration <= 0 || t.Warmup > MaxLength-t.Duration:
		return fmt.Errorf("warm-up of %v and duration of %v: need a duration above 0, and at most %v in all", t.Warmup, t.Duration, MaxLength)
	case t.SampleEvery < 0 || t.SampleEvery > 0 && length/t.SampleEvery > MaxSamples:
		return fmt.Errorf("a sample every %v: at most %d samples are kept", t.SampleEvery, MaxSamples)
	}
	return t.topology().Validate()
}

func (t Trial) topology() testbed.Topology {
	routes := []testbed.Route{t.Probe.Route}
	for _, group := range t.Groups {
		routes = append(routes, group.Route)
	}
	for _, flood := range t.Floods {
		routes = append(routes, flood.Route)
	}
	for _, stream := range t.Streams {
		routes = append(routes, stream.Route)
	}
	for _, pages := range t.Pages {
		routes = append(routes, pages.Route)
	}
	topology := t.Topology
	topology.OtherRTTs = slices.Clone(topology.OtherRTTs)
	for _, route := range routes {
		topology.Hosts = max(topology.Hosts, route.Host+1)
		if route.RTT != 0 {
			topology.OtherRTTs = append(topology.OtherRTTs, route.RTT)
		}
	}
	return topology
}

// Run builds a testbed, measures, and removes it.
func Run(ctx context.Context, t Trial) (Result, error) {
	result, err := run(ctx, t)
	for left := t.Repeats; left > 0 && err == nil && result.Disturbed(); left-- {
		var again Result
		if again, err = run(ctx, t); again.Stall < result.Stall {
			result = again
		}
	}
	switch {
	case ctx.Err() != nil:
		return Result{}, ErrInterrupted
	case err != nil && t.Name != "":
		return Result{}, fmt.Errorf("%s: %w", t.Name, err)
	}
	return result, err
}

// ErrInterrupted means that the context ended before the trial did.
var ErrInterrupted = errors.New("interrupted")

// RunAll runs the trials, atOnce at a time, and gives their results in order. Unless
// nil, finished is called with each trial's index, from that trial's goroutine.
func RunAll(ctx context.Context, trials []Trial, atOnce int, finished func(int, Result)) ([]Result, error) {
	results := make([]Result, len(trials))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(max(atOnce, 1))
	for i, t := range trials {
		group.Go(func() (err error) {
			if ctx.Err() != nil {
				return ErrInterrupted
			}
			if results[i], err = Run(ctx, t); err == nil && finished != nil {
				finished(i, results[i])
			}
			return err
		})
	}
	return results, group.Wait()
}

func run(ctx context.Context, t Trial) (Result, error) {
	if err := t.Validate(); err != nil {
		return Result{}, err
	}
	tb, err := testbed.New(ctx, t.topology())
	if err != nil {
		return Result{}, err
	}
	defer tb.Close()

	r := &recorder{trial: t, testbed: tb}
	// The idle path is measured first, so that what the router itself adds counts as added.
	if err := r.startProbe(ctx); err != nil {
		return Result{}, err
	}
	if t.Setup != "" {
		if _, err := tb.Router.Run(ctx, "sh", "-ec", t.Setup); err != nil {
			return Result{}, err
		}
	}
	if t.Daemon != nil && t.Daemon.Late == 0 {
		if err := r.startDaemon(ctx); err != nil {
			return Result{}, err
		}
	}
	if err := errors.Join(r.prepare(), r.startLoads()); err != nil {
		return Result{}, err
	}
	stop := r.startBackground(ctx)
	result, err := r.record(ctx)
	err = errors.Join(err, stop(), tb.Err())
	result.Reports = r.reports
	if daemon := r.daemon.Load(); daemon != nil {
		result.DaemonOutput = daemon.Output()
	}
	return result, err
}

func (d *Daemon) start(ctx context.Context, tb *testbed.Testbed) (*testbed.Daemon, error) {
	if d.Config == "" {
		return tb.StartDaemon(ctx, d.Binary, d.Args...)
	}
	file, err := os.CreateTemp("", "aqmd-*.toml")
	if err != nil {
		return nil, err
	}
	defer os.Remove(file.Name())
	_, err = file.WriteString(d.Config)
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	return tb.StartDaemon(ctx, d.Binary, append([]string{"--config", file.Name()}, d.Args...)...)
}
