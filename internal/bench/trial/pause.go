package trial

import (
	"context"
	"syscall"
	"time"

	"aqmd/internal/bench/testbed"
)

// A Pause stops the daemon for a time, as a busy or suspended machine would.
type Pause struct {
	// At counts from the start of the warm-up.
	At, Length time.Duration
	// Path stops the delay line too, and with it every sender that waits for an ACK.
	Path bool
}

// startPauses carries out the trial's pauses in the background.
func (r *recorder) startPauses(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	signal := func(s syscall.Signal) {
		if r.daemon != nil {
			_ = r.daemon.Signal(s) // If it has ended, the next reading says so.
		}
	}
	go func() {
		defer close(done)
		for _, pause := range r.trial.Pauses {
			if testbed.Sleep(ctx, time.Until(r.start.Add(pause.At))) != nil {
				return
			}
			if pause.Path {
				r.testbed.PausePath(pause.Length)
			}
			signal(syscall.SIGSTOP)
			_ = testbed.Sleep(ctx, pause.Length)
			signal(syscall.SIGCONT)
		}
	}()
	return func() {
		cancel()
		<-done
	}
}
