package report

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"
	"regexp"

	"aqmd/internal/chart"
	"aqmd/internal/lab/result"
)

// PageName is the page that WriteDirectory makes.
const PageName = "report.html"

const plotsFolder = "plots"

// A plot is one chart of a page, under the name of its file.
type plot struct {
	name, heading string
	chart         *chart.Chart
}

// plotFile matches the files that plots are written to.
var plotFile = regexp.MustCompile(`^\d{3,}-[a-z0-9_-]+\.svg$`)

func (p *Page) plots() iter.Seq[plot] {
	return func(yield func(plot) bool) {
		count := 0
		for _, section := range p.Sections {
			for _, f := range section.Figures {
				for _, c := range f.Charts {
					if count++; !yield(plot{fmt.Sprintf("%03d-%s", count, c.ID), f.Heading, c}) {
						return
					}
				}
			}
		}
	}
}

// WriteDirectory writes the page, its plots and the results' data into a directory that exists.
// Only the runs in withSeries go into series.csv.
func (p *Page) WriteDirectory(directory string, results, withSeries []*result.Result) error {
	// The data come first, since they cannot be had again without the runs.
	var failures []error
	for _, file := range []struct {
		name  string
		write func(io.Writer, []*result.Result) error
	}{
		{"results.json", WriteJSON}, {"links.csv", WriteLinksCSV}, {"classes.csv", writeClassesCSV},
		{"intervals.csv", writeIntervalsCSV},
	} {
		failures = append(failures, WriteFile(filepath.Join(directory, file.name), func(w io.Writer) error { return file.write(w, results) }))
	}
	return errors.Join(append(failures,
		WriteFile(filepath.Join(directory, "series.csv"), func(w io.Writer) error { return writeSeriesCSV(w, withSeries) }),
		WriteFile(filepath.Join(directory, PageName), p.WriteHTML),
		WriteFile(filepath.Join(directory, "plots.csv"), p.writePlotsCSV),
		p.writePlots(filepath.Join(directory, plotsFolder)))...)
}

// writePlots first removes those of an earlier run, which could be taken for this one's.
func (p *Page) writePlots(folder string) error {
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	earlier, err := os.ReadDir(folder)
	for _, file := range earlier {
		if plotFile.MatchString(file.Name()) {
			err = errors.Join(err, os.Remove(filepath.Join(folder, file.Name())))
		}
	}
	for plot := range p.plots() {
		if err != nil {
			break
		}
		err = WriteFile(filepath.Join(folder, plot.name+".svg"), func(w io.Writer) error { return plot.chart.WriteSVG(w, plot.heading) })
	}
	return err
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
