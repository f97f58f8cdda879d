package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"aqmd/internal/cli/terminal"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/runner"
)

const (
	barDelay = 300 * time.Millisecond // a run that ends sooner shows nothing
	barSteps = 1000

	firstLogLine = 2 * time.Second
	logInterval  = 10 * time.Second
)

// runWithProgress shows a bar on a terminal, and elsewhere a line now and then.
// With an error, it returns the runs that had finished.
func runWithProgress(cmd *cobra.Command, jobs []runner.Job) ([]*result.Result, error) {
	what := "1 run"
	if len(jobs) > 1 {
		what = fmt.Sprint(len(jobs), " runs")
	}
	progress := logProgress(cmd.ErrOrStderr(), what)
	if _, _, ok := terminal.Size(cmd.ErrOrStderr()); ok {
		// The bar's own estimate needs a whole step, which in a long sweep takes minutes.
		bar := progressbar.NewOptions(barSteps, progressbar.OptionSetWriter(cmd.ErrOrStderr()), progressbar.OptionSetPredictTime(false),
			progressbar.OptionSetWidth(30), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
		defer func() { _ = bar.Clear() }()
		start := time.Now()
		progress = func(done float64) {
			if elapsed := time.Since(start); elapsed > barDelay {
				bar.Describe(what + ", " + timeLeft(elapsed, done))
				_ = bar.Set(int(done * barSteps))
			}
		}
	}
	results, err := runner.Run(cmd.Context(), jobs, progress)
	if err != nil && cmd.Context().Err() != nil {
		err = errors.New("interrupted")
	}
	return results, err
}

func logProgress(w io.Writer, what string) result.Progress {
	start, due := time.Now(), firstLogLine
	return func(done float64) {
		if elapsed := time.Since(start); elapsed >= due && done < 1 {
			due = elapsed + logInterval
			fmt.Fprintf(w, "%s: %.0f%% done, %s\n", what, 100*done, timeLeft(elapsed, done))
		}
	}
}

// timeLeft supposes that the rest goes as fast as what is done.
func timeLeft(elapsed time.Duration, done float64) string {
	left := elapsed.Seconds() * (1 - done) / done
	switch {
	case done <= 0:
		return "starting"
	case left < 100:
		return fmt.Sprintf("about %.0f s left", math.Ceil(left))
	case left < 100*60:
		return fmt.Sprintf("about %.0f min left", left/60)
	}
	return fmt.Sprintf("about %.1f h left", left/3600)
}
