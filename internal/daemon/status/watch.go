package status

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"aqmd/internal/cli/terminal"
)

// Print writes one report for a person to read.
func Print(w io.Writer, report *Report) error {
	width, _, _ := terminal.Size(w)
	_, err := fmt.Fprintln(w, strings.Join(new(View).Lines(report, width), "\n"))
	return err
}

// follow passes show a report, or the reason for having none, each interval
// until ctx ends. Only a failure at the start is fatal, so that a watcher
// outlasts a restart of the daemon.
func (c *Client) follow(ctx context.Context, interval time.Duration, show func(*Report, error) error) error {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var before *Report
	for first := true; ; first = false {
		report, err := c.Fetch(ctx)
		switch {
		case ctx.Err() != nil:
			return nil
		case err != nil && first:
			return err
		case err == nil:
			report.FillRecent(before)
		}
		if err := show(report, err); err != nil {
			return err
		}
		before = report
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return nil
		}
	}
}

// Watch shows the daemon's state with sparklines until ctx ends. On a terminal
// each view replaces the last; elsewhere it follows it.
func (c *Client) Watch(ctx context.Context, w io.Writer, interval time.Duration) error {
	var view View
	entered := false
	defer func() {
		if entered {
			_, _ = io.WriteString(w, terminal.LeaveScreen)
		}
	}()
	return c.follow(ctx, interval, func(report *Report, failure error) error {
		width, height, onTerminal := terminal.Size(w)
		var lines []string
		if failure != nil {
			lines = terminal.WrapText("", failure.Error()+". Still trying.", width)
		} else {
			view.Record(report)
			lines = view.Lines(report, width)
		}
		text := strings.Join(lines, "\n") + "\n\n"
		if onTerminal {
			text = terminal.Frame(lines, width, height)
			if !entered {
				text, entered = terminal.EnterScreen+text, true
			}
		}
		_, err := io.WriteString(w, text)
		return err
	})
}

// Stream writes one line of JSON each interval until ctx ends. Failures to reach the daemon go to log.
func (c *Client) Stream(ctx context.Context, w, log io.Writer, interval time.Duration) error {
	encoder := json.NewEncoder(w)
	return c.follow(ctx, interval, func(report *Report, failure error) error {
		if failure != nil {
			_, err := fmt.Fprintln(log, "aqmd:", failure)
			return err
		}
		return encoder.Encode(report)
	})
}
