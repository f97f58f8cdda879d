package report

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"aqmd/internal/lab/result"
)

// classMeasures are in the order of the columns of classes.csv, to which new ones are only ever appended.
var classMeasures = slices.Concat(trafficMeasures, transferMeasures, spreadMeasures)

// An interval is one figure of one link or class, over the seeds of one run of a sweep.
type interval struct {
	Engine string  `json:"engine"`
	Label  string  `json:"label,omitempty"`
	Kind   string  `json:"kind"`
	Name   string  `json:"name"`
	Figure string  `json:"figure"`
	Seeds  int     `json:"seeds"`
	Mean   float64 `json:"mean"`
	Low    float64 `json:"low"`
	High   float64 `json:"high"`
}

// intervals are those of every figure that several seeds gave.
func intervals(results []*result.Result) (all []interval) {
	for _, g := range result.Groups(results) {
		if len(g) > 1 {
			all = slices.Concat(all, intervalsOf(g, links, linkMeasures), intervalsOf(g, classes, classMeasures))
		}
	}
	return all
}

func intervalsOf[Part any](g result.Group, p parts[Part], measures []measure[Part]) (all []interval) {
	for i := range p.all(g[0]) {
		for _, m := range measures {
			if e := p.estimate(g, i, m); e.Seeds > 1 {
				all = append(all, interval{g[0].Engine, g.Settings().String(), p.kind, p.name(&p.all(g[0])[i]), m.key, e.Seeds, e.Mean, e.Low(), e.High()})
			}
		}
	}
	return all
}

// WriteJSON writes a lone result as one object, and those of a sweep or of several engines as a list under "runs".
func WriteJSON(w io.Writer, results []*result.Result) error {
	if len(results) == 1 && results[0].Label == "" {
		return json.NewEncoder(w).Encode(results[0])
	}
	return json.NewEncoder(w).Encode(struct {
		Runs      []*result.Result `json:"runs"`
		Intervals []interval       `json:"intervals,omitempty"`
	}{results, intervals(results)})
}

// WriteLinksCSV writes one row for each link of each run.
func WriteLinksCSV(w io.Writer, results []*result.Result) error {
	return writeFigures(w, results, links, linkMeasures)
}

func writeClassesCSV(w io.Writer, results []*result.Result) error {
	return writeFigures(w, results, classes, classMeasures)
}

func writeFigures[Part any](w io.Writer, results []*result.Result, p parts[Part], measures []measure[Part]) error {
	columns := []string{"engine", "run", p.kind}
	for _, m := range measures {
		columns = append(columns, m.key)
	}
	rows := newRows(w, columns...)
	for _, r := range results {
		for i := range p.all(r) {
			part, figures := &p.all(r)[i], slices.Repeat([]float64{math.NaN()}, len(measures))
			for column, m := range measures {
				if value := m.of(part); value != nil {
					figures[column] = *value
				}
			}
			rows.add([]string{r.Engine, r.Label, p.name(part)}, figures...)
		}
	}
	return rows.finish()
}

func writeIntervalsCSV(w io.Writer, results []*result.Result) error {
	rows := newRows(w, "engine", "run", "kind", "name", "figure", "seeds", "mean", "low", "high")
	for _, i := range intervals(results) {
		rows.add([]string{i.Engine, i.Label, i.Kind, i.Name, i.Figure}, float64(i.Seeds), i.Mean, i.Low, i.High)
	}
	return rows.finish()
}

func writeSeriesCSV(w io.Writer, results []*result.Result) error {
	rows := newRows(w, "engine", "run", "link", "time_seconds", "queue", "probability", "throughput_bps", "delay_seconds")
	for _, r := range results {
		for _, l := range r.Links {
			for point := range l.Queue {
				start := (time.Duration(point) * r.Step).Seconds()
				rows.add([]string{r.Engine, r.Label, l.Name}, start, l.Queue[point], l.Probability[point], l.Throughput[point], l.Delay[point])
			}
		}
	}
	return rows.finish()
}

// writePlotsCSV writes every point of every plot, in the units of its axes.
func (p *Page) writePlotsCSV(w io.Writer) error {
	rows := newRows(w, "plot", "heading", "line", "x_axis", "y_axis", "x_name", "x", "y", "low", "high")
	for plot := range p.plots() {
		c := plot.chart
		for _, line := range c.Lines {
			for i, x := range line.X {
				name, low, high := "", math.NaN(), math.NaN()
				if c.X.Names != nil {
					name = c.X.Names[int(x)]
				}
				if line.Low != nil {
					low, high = line.Low[i], line.High[i]
				}
				rows.add([]string{plot.name, plot.heading, line.Name, c.X.Label, c.Y.Label, name}, x, line.Y[i], low, high)
			}
		}
	}
	return rows.finish()
}

// rows writes CSV of some words and then some figures. The writer's first error sticks, and finish reports it.
type rows struct{ writer *csv.Writer }

func newRows(w io.Writer, columns ...string) rows {
	r := rows{csv.NewWriter(w)}
	_ = r.writer.Write(columns)
	return r
}

// add leaves the cell of a NaN empty.
func (r rows) add(words []string, figures ...float64) {
	cells := make([]string, 0, len(words)+len(figures))
	for _, word := range words {
		cells = append(cells, inert(word))
	}
	for _, figure := range figures {
		cell := ""
		if !math.IsNaN(figure) {
			cell = strconv.FormatFloat(figure, 'g', 8, 64)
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
