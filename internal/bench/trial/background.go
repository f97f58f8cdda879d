package trial

import (
	"context"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/daemon/status"
)

// A Pause stops the daemon for a time, as a busy or suspended machine would.
type Pause struct {
	// At counts from the start of the warm-up.
	At, Length time.Duration
	// Path stops the delay line too, and with it every sender that waits for an ACK.
	Path bool
}

// A Change alters the network. Apply must not wait.
type Change struct {
	// At counts from the start of the warm-up.
	At    time.Duration
	Apply func(*testbed.Testbed) error
}

// A Report is the daemon's status at one time.
type Report struct {
	At time.Duration
	status.Report
}

func (r *recorder) startDaemon(ctx context.Context) error {
	daemon, err := r.trial.Daemon.start(ctx, r.testbed)
	r.daemon.Store(daemon)
	return err
}

// prepare makes the changes that come before the loads.
func (r *recorder) prepare() error {
	for ; len(r.trial.Changes) > 0 && r.trial.Changes[0].At == 0; r.trial.Changes = r.trial.Changes[1:] {
		if err := r.trial.Changes[0].Apply(r.testbed); err != nil {
			return err
		}
	}
	return nil
}

// startBackground does what the trial has timed, beside its loads.
func (r *recorder) startBackground(ctx context.Context) (stop func() error) {
	ctx, cancel := context.WithCancel(ctx)
	var group errgroup.Group
	for _, work := range []func(context.Context) error{r.pause, r.change, r.startLate, r.keepReports} {
		group.Go(func() error {
			if err := work(ctx); ctx.Err() == nil {
				return err
			}
			return nil
		})
	}
	return func() error {
		cancel()
		return group.Wait()
	}
}

func (r *recorder) sleepUntil(ctx context.Context, at time.Duration) error {
	return testbed.Sleep(ctx, time.Until(r.start.Add(at)))
}

func (r *recorder) pause(ctx context.Context) error {
	signal := func(s syscall.Signal) {
		if daemon := r.daemon.Load(); daemon != nil {
			_ = daemon.Signal(s) // If it has ended, the next reading says so.
		}
	}
	for _, pause := range r.trial.Pauses {
		if err := r.sleepUntil(ctx, pause.At); err != nil {
			return err
		}
		if pause.Path {
			r.testbed.PausePath(pause.Length)
		}
		signal(syscall.SIGSTOP)
		_ = testbed.Sleep(ctx, pause.Length)
		signal(syscall.SIGCONT)
	}
	return nil
}

func (r *recorder) change(ctx context.Context) error {
	for _, change := range r.trial.Changes {
		if err := r.sleepUntil(ctx, change.At); err != nil {
			return err
		}
		if err := change.Apply(r.testbed); err != nil {
			return err
		}
	}
	return nil
}

func (r *recorder) startLate(ctx context.Context) error {
	if r.trial.Daemon == nil || r.trial.Daemon.Late == 0 {
		return nil
	}
	if err := r.sleepUntil(ctx, r.trial.Daemon.Late); err != nil {
		return err
	}
	return r.startDaemon(ctx)
}

func (r *recorder) keepReports(ctx context.Context) error {
	for at := time.Duration(0); r.trial.ReportEvery > 0 && r.sleepUntil(ctx, at) == nil; at += r.trial.ReportEvery {
		if daemon := r.daemon.Load(); daemon != nil {
			report, err := daemon.Status(ctx)
			if err != nil {
				return err
			}
			r.reports = append(r.reports, Report{time.Since(r.start), report})
		}
	}
	return nil
}
