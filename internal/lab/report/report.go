// Package report draws results: one self-contained HTML page, or single SVG plots.
package report

import (
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"slices"

	"gonum.org/v1/plot/vg"

	"aqmd/internal/lab/result"
)

// Bounds that keep the page of a large sweep or network quick to open. The page says when one applies.
const (
	maxPlottedLinks = 8
	maxFigures      = 24 // in each section
	maxRows         = 1000
)

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Parse(pageSource))

type page struct {
	Title    string
	Subtitle string
	Summary  []table
	Notes    []string
	Sections []section
	Setup    []table
	Palette  []template.CSS
}

type section struct {
	ID, Heading, Caption string
	Figures              []figure
	Omitted              string
}

// A figure is charts with the same lines, under one legend.
type figure struct {
	Heading string
	Legend  []string
	Charts  []template.HTML
	Table   *table
}

// Write writes the report on the results of one scenario file, from any engines.
// The page has no script and loads nothing.
func Write(w io.Writer, title string, results []*result.Result) error {
	if len(results) == 0 {
		return errNoResults
	}
	p := page{
		Title: title, Subtitle: subtitle(results), Notes: notes(results),
		Summary: []table{linkTable(results), classTable(results)},
		Setup:   setupTables(results),
	}
	for _, c := range palette {
		p.Palette = append(p.Palette, template.CSS(fmt.Sprintf("#%02X%02X%02X", c.R, c.G, c.B)))
	}
	for _, build := range []func([]*result.Result) (section, error){linkSection, bodeSection, classSection} {
		s, err := build(results)
		if err != nil {
			return err
		}
		if len(s.Figures) > 0 {
			p.Sections = append(p.Sections, s)
		}
	}
	return pageTemplate.Execute(w, p)
}

func linkSection(results []*result.Result) (section, error) {
	s := section{
		ID: "links", Heading: "Links over time",
		Caption: "A line is a short-term mean, and the pale band about a queue is its range. " +
			"The warm-up is grey, and brief peaks of probability may run off the plot. Click a name to hide its line.",
	}
	links, groups := busiestLinks(results), overlayGroups(results)
	for _, link := range links {
		for _, group := range groups {
			if len(s.Figures) == maxFigures {
				break
			}
			f, err := newFigure("Link "+group[0].Links[link].Name,
				LinkChart(Queue, group, link), LinkChart(Probability, group, link), LinkChart(Throughput, group, link))
			if err != nil {
				return s, err
			}
			s.Figures = append(s.Figures, f)
		}
	}
	if all := len(results[0].Links) * len(groups); all > len(s.Figures) {
		s.Omitted = fmt.Sprintf("These are %d of %d sets of plots, for the links with the longest queues.", len(s.Figures), all)
	}
	return s, nil
}

func classSection(results []*result.Result) (section, error) {
	s := section{ID: "classes", Heading: "Traffic over time", Caption: "What each class delivered, all its flows together."}
	for _, r := range results {
		chart := classChart(r)
		if chart == nil {
			continue
		}
		if len(s.Figures) == maxFigures {
			s.Omitted = fmt.Sprintf("Only the first %d runs are plotted.", maxFigures)
			break
		}
		f, err := newFigure(r.Name(), chart)
		if err != nil {
			return s, err
		}
		s.Figures = append(s.Figures, f)
	}
	return s, nil
}

// newFigure stacks charts that share their lines and their x axis. The first is the tallest.
func newFigure(heading string, charts ...*Chart) (figure, error) {
	f := figure{Heading: heading}
	for _, line := range charts[0].Lines {
		f.Legend = append(f.Legend, line.Name)
	}
	for i, chart := range charts {
		height := vg.Length(140)
		if i == 0 {
			height = 190
		}
		if i < len(charts)-1 {
			chart.XLabel = ""
		} else {
			height += 16
		}
		svg, err := chart.svg(height, false)
		if err != nil {
			return f, err
		}
		f.Charts = append(f.Charts, template.HTML(svg)) //nolint:gosec // vgsvg escapes every label
	}
	return f, nil
}

// busiestLinks returns the indexes of the links to plot: all in the file's
// order or, of many, those with the longest queues.
func busiestLinks(results []*result.Result) []int {
	longest := make([]float64, len(results[0].Links))
	links := make([]int, len(longest))
	for link := range links {
		links[link] = link
		for _, r := range results {
			longest[link] = max(longest[link], r.Links[link].QueueMean)
		}
	}
	if len(links) <= maxPlottedLinks {
		return links
	}
	slices.SortStableFunc(links, func(a, b int) int { return cmp.Compare(longest[b], longest[a]) })
	return links[:maxPlottedLinks]
}

// overlayGroups splits results into sets with a colour for each, as equal in
// size as can be. The engines of one run of a sweep stay together.
func overlayGroups(results []*result.Result) [][]*result.Result {
	runs := byLabel(results)
	engines := 1
	for _, run := range runs {
		engines = max(engines, len(run))
	}
	fit := max(len(palette)/engines, 1)
	sets := (len(runs) + fit - 1) / fit
	var groups [][]*result.Result
	for set := range slices.Chunk(runs, (len(runs)+sets-1)/sets) {
		groups = append(groups, slices.Concat(set...))
	}
	return groups
}

// byLabel gathers the engines' results for each run of a sweep, in order of first appearance.
func byLabel(results []*result.Result) [][]*result.Result {
	var runs [][]*result.Result
	index := map[string]int{}
	for _, r := range results {
		at, seen := index[r.Label]
		if !seen {
			at, index[r.Label] = len(runs), len(runs)
			runs = append(runs, nil)
		}
		runs[at] = append(runs[at], r)
	}
	return runs
}

// notes lists each engine's approximations once.
func notes(results []*result.Result) []string {
	var all []string
	seen := map[string]bool{}
	for _, r := range results {
		for _, note := range r.Notes {
			if note = r.Engine + ": " + note; !seen[note] {
				seen[note] = true
				all = append(all, note)
			}
		}
	}
	return all
}
