package demo

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"aqmd/internal/bench/trial"
	"aqmd/internal/trace"
)

// logEvery is the time between progress lines where they cannot be redrawn.
const logEvery = 3500 * time.Millisecond

// A meter shows one run's progress and latest figures.
type meter struct {
	out   io.Writer
	label string
	line  trace.Trace
	// columns is the terminal's width, or 0 for a file or a pipe.
	columns int
	logged  time.Duration
}

func newMeter(out io.Writer, label string, line trace.Trace) *meter {
	m := &meter{out: out, label: label, line: line}
	if file, ok := out.(*os.File); ok && os.Getenv("TERM") != "dumb" {
		if columns, _, err := term.GetSize(int(file.Fd())); err == nil {
			m.columns = columns
		}
	}
	return m
}

func (m *meter) start() {
	if m.columns > 0 {
		m.draw(0, "")
	}
}

func (m *meter) show(sample trial.Figures) {
	figures := fmt.Sprintf("%6.1f of %.4g Mbit/s", sample.Goodput/1e6, m.line.Mean(sample.From, sample.Until)/1e6)
	if sample.Ping.Sent > 0 {
		figures += fmt.Sprintf("   ping +%.1f ms", trial.Milliseconds(sample.Ping.P50))
	}
	if m.columns > 0 {
		m.draw(min(sample.Until.Seconds()/m.line.Length.Seconds(), 1), figures)
	} else if sample.Until >= m.logged+logEvery {
		m.logged += logEvery
		fmt.Fprintf(m.out, "%-13s %4.1f s %s\n", m.label, sample.Until.Seconds(), figures)
	}
}

func (m *meter) draw(done float64, figures string) {
	const textColumns = 57
	width := min(max(m.columns-textColumns, 4), 28)
	filled := int(done * float64(width))
	line := fmt.Sprintf("%-13s [%-*s] %s", m.label, width, strings.Repeat("=", filled), figures)
	// A line that wrapped could not be drawn over.
	fmt.Fprintf(m.out, "\r%.*s\x1b[K", m.columns-1, line)
}

func (m *meter) finish() {
	if m.columns > 0 {
		fmt.Fprintln(m.out)
	}
}
