// Package report presents results: as text, as one self-contained HTML page, as SVG plots, and as JSON and CSV.
package report

import (
	"cmp"
	_ "embed"
	"fmt"
	"io"
	"slices"
	"strings"

	"aqmd/internal/chart"
	"aqmd/internal/chart/markup"
	"aqmd/internal/lab/result"
)

// Bounds that keep the page of a large sweep or network quick to open. The page says when one applies.
const (
	maxPlottedLinks = 8
	maxFigures      = 24 // in each section
	maxLines        = 10 // in one plot
	maxRows         = 1000
)

//go:embed page.css
var styleSheet string

// A Page is a report. It has no script and loads nothing.
type Page struct {
	Title, Subtitle string
	Sections        []Section
}

// A Section has a heading, and then its parts in this order.
type Section struct {
	ID, Heading string
	Short       string // unless empty, stands for the heading in the list of contents
	Href        string // unless empty, where the heading leads
	Caption     string
	Tables      []Table
	Notes       []string
	Figures     []Figure
	omitted     int // figures
}

// A Figure is charts under one legend.
type Figure struct {
	Heading string
	Charts  []*chart.Chart
}

// New reports on the results of one scenario file, from any engines. There must be at least one.
func New(results []*result.Result) *Page {
	s := newStudy(results)
	page := &Page{Title: results[0].Scenario.Title, Subtitle: s.subtitle()}
	for _, section := range []Section{
		{ID: "summary", Heading: "Summary", Tables: s.summaryTables(), Notes: s.notes()},
		s.sweepSection(), s.linkSection(), s.delaySection(), s.stateSection(), s.stabilitySection(), s.classSection(),
		{ID: "scenario", Heading: "Scenario", Tables: s.setupTables()},
	} {
		if len(section.Tables)+len(section.Notes)+len(section.Figures) > 0 {
			page.Sections = append(page.Sections, section)
		}
	}
	return page
}

// add leaves out empty charts, and only builds a figure if there is room for it.
func (s *Section) add(heading string, build func() []*chart.Chart) {
	if len(s.Figures) == maxFigures {
		s.omitted++
		return
	}
	if charts := slices.DeleteFunc(build(), func(c *chart.Chart) bool { return len(c.Lines) == 0 }); len(charts) > 0 {
		s.Figures = append(s.Figures, Figure{heading, charts})
	}
}

// Find returns the figures that have charts with any of these IDs, each with only those.
func (p *Page) Find(ids ...string) (found []Figure) {
	for _, section := range p.Sections {
		for _, f := range section.Figures {
			f.Charts = slices.DeleteFunc(slices.Clone(f.Charts), func(c *chart.Chart) bool { return !slices.Contains(ids, c.ID) })
			if len(f.Charts) > 0 {
				found = append(found, f)
			}
		}
	}
	return found
}

// WriteHTML writes the page.
func (p *Page) WriteHTML(w io.Writer) error {
	var hiding strings.Builder
	for line := range maxLines {
		fmt.Fprintf(&hiding, "figure:has(input.line%d:not(:checked)) g.line%[1]d { display: none; } ", line)
	}
	head := markup.El("head").Add(
		markup.El("meta", "charset", "utf-8"),
		markup.El("meta", "name", "viewport", "content", "width=device-width, initial-scale=1"),
		markup.El("meta", "http-equiv", "Content-Security-Policy", "content", "default-src 'none'; style-src 'unsafe-inline'"),
		markup.El("title").Text(p.Title), markup.El("style").Text(styleSheet+hiding.String()))

	nav := markup.El("nav")
	body := markup.El("body").Add(markup.El("h1").Text(p.Title), aside(p.Subtitle), nav)
	for _, section := range p.Sections {
		nav.Add(markup.El("a", "href", "#"+section.ID).Text(cmp.Or(section.Short, section.Heading)))
		body.Add(section.element())
	}
	if _, err := io.WriteString(w, "<!DOCTYPE html>\n"); err != nil {
		return err
	}
	return markup.El("html", "lang", "en").Add(head, body).Write(w)
}

func aside(text string) markup.Node { return markup.El("p", "class", "aside").Text(text) }

func (s *Section) element() markup.Node {
	heading := markup.El("h2")
	if s.Href == "" {
		heading.Text(s.Heading)
	} else {
		heading.Add(markup.El("a", "href", s.Href).Text(s.Heading))
	}
	element := markup.El("section", "id", s.ID).Add(heading)
	if s.Caption != "" {
		element.Add(aside(s.Caption))
	}
	for _, t := range s.Tables {
		if len(t.Rows) > 0 {
			element.Add(t.element())
		}
	}
	if len(s.Notes) > 0 {
		list := markup.El("ul", "class", "aside")
		for _, note := range s.Notes {
			list.Add(markup.El("li").Text(note))
		}
		element.Add(list)
	}
	for _, f := range s.Figures {
		element.Add(f.element())
	}
	if s.omitted > 0 {
		element.Add(aside(fmt.Sprintf("Only the first %d figures are shown, of up to %d.", maxFigures, maxFigures+s.omitted)))
	}
	return element
}

// element gives the figure one legend, in which a click hides a line in every chart.
func (f Figure) element() markup.Node {
	legend, charts := markup.El("div", "class", "legend"), markup.El("div", "class", "charts")
	var names []string
	for _, c := range f.Charts {
		for _, line := range c.Lines {
			if !slices.Contains(names, line.Name) {
				box := markup.El("input", "type", "checkbox", "class", fmt.Sprint("line", len(names)), "checked", "checked")
				legend.Add(markup.El("label").Add(box, line.Swatch()).Text(line.Name))
				names = append(names, line.Name)
			}
		}
		size := "full"
		if c.Small {
			size = "small"
		}
		charts.Add(markup.El("div", "class", size).Add(c.Element(names)))
	}
	return markup.El("figure").Add(markup.El("figcaption").Add(markup.El("h3").Text(f.Heading), legend), charts)
}
