package report

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"aqmd/internal/chart/markup"
	"aqmd/internal/config/units"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

// WriteText writes the report's summary for a terminal. There must be at least one result.
func WriteText(w io.Writer, results []*result.Result) error {
	s := newStudy(results)
	var text strings.Builder
	text.WriteString(s.subtitle() + "\n")
	for _, t := range s.summaryTables() {
		if len(t.Rows) > 0 {
			text.WriteString("\n")
			t.writeText(&text)
		}
	}
	text.WriteString("\n")
	for _, note := range s.notes() {
		text.WriteString(markup.Printable(note) + "\n")
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func (s *study) subtitle() string {
	first := s.groups[0][0]
	size := fmt.Sprintf(" with packets of %d bytes", first.Packet)
	if slices.ContainsFunc(s.groups, func(g result.Group) bool { return g[0].Packet != first.Packet }) {
		size = ""
	}
	text := fmt.Sprintf("%s%s. Figures cover %s to the end. Queues are in packets, and delays are time queued.",
		units.DisplaySeconds(first.Duration), size, units.DisplaySeconds(first.Warmup))
	if s.seeds > 1 {
		text += fmt.Sprintf(" Each is the mean of %d seeds, ± its 95%% interval.", s.seeds)
	}
	return text
}

func (s *study) summaryTables() []Table {
	return []Table{
		summaryTable(s, "Links", links, linkMeasures),
		summaryTable(s, "Traffic", classes, slices.Concat(trafficMeasures, spreadMeasures)),
		summaryTable(s, "Transfers and video frames", classes, transferMeasures),
	}
}

// summaryTable has a row for each part of each run that has any of the measures. A part's rows stay together.
func summaryTable[Part any](s *study, caption string, p parts[Part], measures []measure[Part]) Table {
	measures = slices.DeleteFunc(slices.Clone(measures), func(m measure[Part]) bool { return m.column == "" })
	t := Table{Caption: caption, Words: 3, Columns: []string{strings.ToUpper(p.kind[:1]) + p.kind[1:], "Run", "Engine"}}
	for _, m := range measures {
		t.Columns = append(t.Columns, m.column)
	}
	var rows [][]string
	for _, g := range s.groups {
		for i := range p.all(g[0]) {
			figures := make([]string, len(measures))
			for column, m := range measures {
				figures[column] = m.unit.write(p.estimate(g, i, m))
			}
			if slices.Max(figures) != "" {
				rows = append(rows, append([]string{p.name(&p.all(g[0])[i]), g.Settings().String(), g[0].Engine}, figures...))
			}
		}
	}
	for _, row := range slices.Concat(gather(rows, func(row []string) string { return row[0] })...) {
		t.Add(row...)
	}
	return t.trimmed()
}

func (u unit) write(e result.Estimate) string {
	switch e.Seeds {
	case 0:
		return ""
	case 1:
		return u.format(e.Mean)
	}
	number, suffix, scaled := strings.Cut(u.format(e.Mean), " ")
	shown, _ := strconv.ParseFloat(number, 64)
	if !scaled || shown == 0 {
		return u.format(e.Mean) + "±" + u.format(e.Margin)
	}
	// The margin takes the mean's unit and its three digits.
	scale, write := math.Pow(10, math.Round(math.Log10(shown/e.Mean))), digits(max(2-int(math.Log10(shown)), 0))
	return write(shown) + "±" + write(scale*e.Margin) + " " + suffix
}

// notes says which defaults and buffer each link had, and then where the engines approximated.
func (s *study) notes() []string {
	var settings, approximations remarks
	for _, g := range s.groups {
		name := s.name(g, g.Settings())
		for _, link := range s.links {
			l := &g[0].Links[link]
			whose := "the papers'"
			if l.Settings.Defaults == scenario.DaemonDefaults {
				whose = "the daemon's"
			}
			settings.add(fmt.Sprintf("Link %s: a buffer of %s, and %s defaults", l.Name, l.Settings.Buffer, whose), name)
		}
		for _, r := range g {
			for _, note := range r.Notes {
				approximations.add("Note, "+r.Engine+": "+note, name)
			}
		}
	}
	perEngine := len(gather(s.groups, func(g result.Group) string { return g[0].Engine })[0])
	return append(settings.list(len(s.groups)), approximations.list(perEngine)...)
}

// remarks are sentences about runs, each said once.
type remarks struct {
	texts []string
	runs  map[string][]string
}

func (r *remarks) add(text, run string) {
	if r.runs == nil {
		r.runs = map[string][]string{}
	}
	runs := r.runs[text]
	if runs == nil {
		r.texts = append(r.texts, text)
	}
	if len(runs) == 0 || runs[len(runs)-1] != run {
		r.runs[text] = append(runs, run)
	}
}

// list names the runs of each remark that is not about all of them.
func (r *remarks) list(all int) (lines []string) {
	const named, most = 3, 30
	for _, text := range r.texts[:min(len(r.texts), most)] {
		switch runs := r.runs[text]; {
		case len(runs) >= all:
		case len(runs) > named:
			text += fmt.Sprintf(" (%s and %d more)", strings.Join(runs[:named], "; "), len(runs)-named)
		default:
			text += " (" + strings.Join(runs, "; ") + ")"
		}
		lines = append(lines, text)
	}
	if len(r.texts) > most {
		lines = append(lines, fmt.Sprintf("%d more of these are left out", len(r.texts)-most))
	}
	return lines
}
