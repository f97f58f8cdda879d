package runner

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"aqmd/internal/lab/report"
	"aqmd/internal/lab/result"
)

// WriteJSON writes a lone result as one object, and several as a list under "runs".
func WriteJSON(w io.Writer, results []*result.Result) error {
	if len(results) == 1 {
		return json.NewEncoder(w).Encode(results[0])
	}
	return json.NewEncoder(w).Encode(map[string][]*result.Result{"runs": results})
}

// WriteLinksCSV writes one row for each link of each run.
func WriteLinksCSV(w io.Writer, results []*result.Result) error {
	rows := newRows(w, "link", "queue_mean", "queue_sd", "utilization", "loss", "marked", "delay_mean_seconds")
	for _, r := range results {
		for _, l := range r.Links {
			rows.add(r, l.Name, &l.QueueMean, &l.QueueSD, &l.Utilization, &l.Loss, &l.Marked, &l.DelayMean)
		}
	}
	return rows.finish()
}

func writeClassesCSV(w io.Writer, results []*result.Result) error {
	rows := newRows(w, "class", "goodput_bps", "loss", "delay_mean_seconds", "delay_p99_seconds", "completion_seconds")
	for _, r := range results {
		for _, c := range r.Classes {
			rows.add(r, c.Name, &c.Goodput, c.Loss, c.DelayMean, c.DelayP99, c.Completion)
		}
	}
	return rows.finish()
}

func writeSeriesCSV(w io.Writer, results []*result.Result) error {
	rows := newRows(w, "link", "time_seconds", "queue", "probability", "throughput_bps")
	for _, r := range results {
		for _, l := range r.Links {
			for point := range l.Queue {
				start := (time.Duration(point) * r.Step).Seconds()
				rows.add(r, l.Name, &start, &l.Queue[point], &l.Probability[point], &l.Throughput[point])
			}
		}
	}
	return rows.finish()
}

// rows writes CSV whose rows each start with a run and a name in it. The
// writer's first error sticks, and finish reports it.
type rows struct{ writer *csv.Writer }

func newRows(w io.Writer, columns ...string) rows {
	r := rows{csv.NewWriter(w)}
	_ = r.writer.Write(append([]string{"engine", "run"}, columns...))
	return r
}

func (r rows) add(run *result.Result, name string, figures ...*float64) {
	cells := []string{run.Engine, inert(run.Label), inert(name)}
	for _, figure := range figures {
		cell := ""
		if figure != nil {
			cell = strconv.FormatFloat(*figure, 'g', 8, 64)
		}
		cells = append(cells, cell)
	}
	_ = r.writer.Write(cells)
}

func (r rows) finish() error {
	r.writer.Flush()
	return r.writer.Error()
}

// inert keeps a spreadsheet from running a user's text as a formula.
func inert(text string) string {
	if strings.IndexAny(text, "=+-@") == 0 {
		return "'" + text
	}
	return text
}

// ReportName is the page that WriteDirectory makes.
const ReportName = "report.html"

// WriteDirectory writes the report, the JSON and the CSV files into a directory that exists.
func WriteDirectory(directory string, results []*result.Result) error {
	for name, write := range map[string]func(io.Writer, []*result.Result) error{
		ReportName:     writeReport,
		"results.json": WriteJSON,
		"links.csv":    WriteLinksCSV,
		"classes.csv":  writeClassesCSV,
		"series.csv":   writeSeriesCSV,
	} {
		if err := WriteFile(filepath.Join(directory, name), func(w io.Writer) error { return write(w, results) }); err != nil {
			return err
		}
	}
	return nil
}

func writeReport(w io.Writer, results []*result.Result) error {
	return report.Write(w, results[0].Scenario.Title, results)
}

// WriteFile creates or replaces a file with what write produces.
func WriteFile(path string, write func(io.Writer) error) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(file)
	return errors.Join(write(buffered), buffered.Flush(), file.Close())
}
