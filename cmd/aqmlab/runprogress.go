package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"aqmd/internal/lab/result"
	"aqmd/internal/lab/runner"
)

const (
	barDelay    = 300 * time.Millisecond // a run that ends sooner shows nothing
	barSteps    = 1000
	logInterval = 10 * time.Second
)

// runWithProgress shows a bar on a terminal, and elsewhere a line now and then.
func runWithProgress(cmd *cobra.Command, jobs []runner.Job) ([]*result.Result, error) {
	what := "1 run"
	if len(jobs) > 1 {
		what = fmt.Sprint(len(jobs), " runs")
	}
	progress := logProgress(cmd.ErrOrStderr(), what)
	if file, ok := cmd.ErrOrStderr().(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		bar := progressbar.NewOptions(barSteps, progressbar.OptionSetWriter(file), progressbar.OptionSetDescription(what),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
		defer func() { _ = bar.Clear() }()
		start := time.Now()
		progress = func(done float64) {
			if time.Since(start) > barDelay {
				_ = bar.Set(int(done * barSteps))
			}
		}
	}
	results, err := runner.Run(cmd.Context(), jobs, progress)
	if err != nil && cmd.Context().Err() != nil {
		return nil, errors.New("interrupted")
	}
	return results, err
}

func logProgress(w io.Writer, what string) result.Progress {
	last := time.Now()
	return func(done float64) {
		if time.Since(last) >= logInterval {
			last = time.Now()
			fmt.Fprintf(w, "%s: %.0f%% done\n", what, 100*done)
		}
	}
}
