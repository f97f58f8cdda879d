// Package soak runs the daemon under mixed traffic while faults strike at random.
package soak

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/ecn"
)

// Limits of Options.Duration. The least leaves room for a few faults in each phase.
const (
	MinDuration = 30 * time.Second
	MaxDuration = testbed.MaxLoadTime - 5*time.Minute
)

const linkRate = 20e6

// Options describe a soak.
type Options struct {
	Binary   string
	Duration time.Duration
	InKernel bool      // soak the in-kernel path, and the change to it and back
	Seed     uint64    // picks the faults and their times
	Progress io.Writer // gets a line for each fault
}

// Usage is what the daemon holds at one moment.
type Usage struct {
	Settings      string // those in force; only samples with the same ones compare
	ResidentBytes float64
	Descriptors   float64
}

// A Result describes a soak whose transfer arrived whole, and whose daemon
// managed traffic again after every fault.
type Result struct {
	Faults           map[string]int
	TransferredBytes int64
	// Usage is sampled after the kills have ended, so all of it is of one process.
	Usage []Usage
}

type soak struct {
	Options
	tb       *testbed.Testbed
	daemon   *testbed.Daemon
	config   string // path
	settings string // the variant in force
	queued   bool   // it has a table
	random   *rand.Rand
	result   Result
}

// Run soaks for the duration. Kills fall in its first third only, so that a
// leak has the rest to show.
func Run(ctx context.Context, options Options) (Result, error) {
	dir, err := os.MkdirTemp("", "soak-")
	if err != nil {
		return Result{}, err
	}
	defer os.RemoveAll(dir)
	topology := testbed.Bloated(linkRate, 10*time.Millisecond)
	topology.Hosts = 3
	tb, err := testbed.New(ctx, topology)
	if err != nil {
		return Result{}, err
	}
	defer tb.Close()

	s := &soak{
		Options: options, tb: tb, config: filepath.Join(dir, "aqmd.toml"),
		random: rand.New(rand.NewPCG(options.Seed, 0)), result: Result{Faults: map[string]int{}},
	}
	if err := s.startDaemon(ctx); err != nil {
		return Result{}, err
	}
	if err := s.startLoads(); err != nil {
		return Result{}, err
	}

	start := time.Now()
	group, groupCtx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		more := func(int64) bool { return time.Since(start) < s.Duration }
		s.result.TransferredBytes, err = Transfer(groupCtx, tb.Client, tb.Server, testbed.ServerECNAddr(false), more)
		return err
	})
	group.Go(func() error { return s.strike(groupCtx, start) })
	if err := errors.Join(group.Wait(), tb.Err()); err != nil {
		return Result{}, err
	}
	if err := s.daemon.Stop(); err != nil {
		return Result{}, fmt.Errorf("stop aqmd: %w", err)
	}
	return s.result, nil
}

func (s *soak) startLoads() error {
	schedule := testbed.Schedule{Stop: s.Duration}
	var failures []error
	for _, flow := range []testbed.TCP{
		{Schedule: schedule, Route: testbed.Route{Host: 1, IPv6: true}},
		{Schedule: schedule, Route: testbed.Route{Host: 1}, Down: true},
		{Schedule: schedule, Route: testbed.Route{Host: 2, IPv6: true}, Down: true, ECN: true},
	} {
		_, err := s.tb.StartTCP(flow)
		failures = append(failures, err)
	}
	for _, flood := range []testbed.UDP{
		{Route: testbed.Route{Host: 2}, Rate: linkRate / 20, FrameBytes: 200, ECN: ecn.ECT1},
		{Route: testbed.Route{Host: 2}, Rate: linkRate / 20, Down: true},
	} {
		flood.Stop = s.Duration + time.Minute // the last fault's check needs traffic too
		_, err := s.tb.StartUDP(flood)
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

func (s *soak) strike(ctx context.Context, start time.Time) error {
	var due []fault
	for {
		if err := testbed.Sleep(ctx, s.between(500*time.Millisecond, 2*time.Second)); err != nil {
			return err
		}
		elapsed := time.Since(start)
		if elapsed >= s.Duration {
			return nil
		}
		// Dealing from a shuffled pack gives even a short run every kind.
		if len(due) == 0 {
			due = append(due, faults...)
			s.random.Shuffle(len(due), func(i, j int) { due[i], due[j] = due[j], due[i] })
		}
		next := due[0]
		due = due[1:]
		killing := elapsed < s.Duration/3
		if next.kills && !killing {
			continue
		}

		fmt.Fprintf(s.Progress, "%6.1f s  %s\n", elapsed.Seconds(), next.name)
		err := next.inflict(s, ctx)
		if err == nil {
			err = s.awaitManaged(ctx)
		}
		if err == nil && !killing {
			err = s.sampleUsage(ctx)
		}
		if err != nil {
			return fmt.Errorf("%s at %.1f s: %w", next.name, elapsed.Seconds(), err)
		}
		s.result.Faults[next.name]++
	}
}

func (s *soak) between(least, most time.Duration) time.Duration {
	return least + time.Duration(s.random.Int64N(int64(most-least)))
}

// awaitMetrics scrapes until done holds for the growth since before.
func (s *soak) awaitMetrics(ctx context.Context, what string, before testbed.Metrics, done func(growth testbed.Metrics) bool) error {
	const patience = 5 * time.Second
	for start := time.Now(); time.Since(start) < patience; {
		now, err := s.daemon.Scrape(ctx)
		if err != nil || done(now.Since(before)) {
			return err
		}
		if err := testbed.Sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
	return fmt.Errorf("%v passed without %s", patience, what)
}

func (s *soak) awaitManaged(ctx context.Context) error {
	before, err := s.daemon.Scrape(ctx)
	if err != nil {
		return err
	}
	return s.awaitMetrics(ctx, "packets being managed in both directions", before, func(growth testbed.Metrics) bool {
		return growth.Sum("aqmd_packets_total", "direction=up") > 0 && growth.Sum("aqmd_packets_total", "direction=down") > 0
	})
}

func (s *soak) sampleUsage(ctx context.Context) error {
	metrics, err := s.daemon.Scrape(ctx)
	if err == nil {
		s.result.Usage = append(s.result.Usage, Usage{s.settings, metrics.Sum("process_resident_memory_bytes"), metrics.Sum("process_open_fds")})
	}
	return err
}
