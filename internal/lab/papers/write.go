package papers

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"aqmd/internal/lab/report"
	"aqmd/internal/lab/runner"
)

// SummaryName is the table that WriteDirectory makes.
const SummaryName = "papers.md"

// maxPlotLines is as many runs as one plot can tell apart.
const maxPlotLines = 8

func summary(outcomes []Outcome) string {
	held, claims := 0, 0
	for _, outcome := range outcomes {
		for _, finding := range outcome.Findings {
			if claims++; finding.Held {
				held++
			}
		}
	}
	return fmt.Sprintf("%d of %d claims held. Queues are in packets.\n", held, claims)
}

// WriteText lists the findings for a terminal.
func WriteText(w io.Writer, outcomes []Outcome) error {
	var text strings.Builder
	for _, outcome := range outcomes {
		fmt.Fprintf(&text, "%s (%s)\n", outcome.Title, outcome.Name)
		for _, finding := range outcome.Findings {
			verdict := "NOT HELD"
			if finding.Held {
				verdict = "held"
			}
			fmt.Fprintf(&text, "  %-8s  %s\n%12stest: %s\n%12sours: %s\n", verdict, finding.Claim, "", finding.Test, "", finding.Figure)
		}
		text.WriteString("\n")
	}
	_, err := io.WriteString(w, text.String()+summary(outcomes))
	return err
}

func writeMarkdown(w io.Writer, outcomes []Outcome) error {
	var text strings.Builder
	text.WriteString("| Experiment | The paper's claim | Test | Our figure | Held |\n| --- | --- | --- | --- | --- |\n")
	for _, outcome := range outcomes {
		name := "`" + outcome.Name + "`"
		for _, finding := range outcome.Findings {
			verdict := "**no**"
			if finding.Held {
				verdict = "yes"
			}
			fmt.Fprintf(&text, "| %s | %s | %s | %s | %s |\n", name, finding.Claim, finding.Test, finding.Figure, verdict)
			name = ""
		}
	}
	_, err := io.WriteString(w, text.String()+"\n"+summary(outcomes))
	return err
}

// WriteDirectory writes the table of findings into a directory that exists. Below
// it, each experiment gets its report, its data and its scenario files to edit.
func WriteDirectory(directory string, outcomes []Outcome) error {
	for _, outcome := range outcomes {
		if err := outcome.write(filepath.Join(directory, outcome.Name)); err != nil {
			return err
		}
	}
	return runner.WriteFile(filepath.Join(directory, SummaryName), func(w io.Writer) error { return writeMarkdown(w, outcomes) })
}

func (o *Outcome) write(directory string) error {
	if err := os.MkdirAll(directory, 0o777); err != nil {
		return err
	}
	for _, path := range scenarioFiles(o.Name) {
		data, err := files.ReadFile(path)
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(directory, filepath.Base(path)), data, 0o666); err != nil {
			return err
		}
	}
	if len(o.Results) <= maxPlotLines {
		chart := report.LinkChart(report.Queue, o.Results, 0)
		chart.Title = o.Title
		if err := runner.WriteFile(filepath.Join(directory, "queue.svg"), chart.WriteSVG); err != nil {
			return err
		}
	}
	return runner.WriteDirectory(directory, o.Results)
}
