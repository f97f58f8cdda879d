package papers

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aqmd/internal/lab/report"
	"aqmd/internal/lab/result"
)

// The files at the top of what WriteDirectory makes.
const (
	IndexName   = "index.html"
	SummaryName = "papers.md"
)

func summary(outcomes []Outcome) string {
	var verdicts []Verdict
	seeds := 0
	for _, outcome := range outcomes {
		seeds = max(seeds, outcome.Seeds)
		for _, finding := range outcome.Findings {
			verdicts = append(verdicts, finding.Verdict)
		}
	}
	text := fmt.Sprintf("%d of %d claims held, %d did not, and %d are unclear. Queues are in packets.",
		count(verdicts, Held), len(verdicts), count(verdicts, NotHeld), count(verdicts, Unclear))
	if seeds > 1 {
		text += fmt.Sprintf(" After ± stands the 95%% interval of %d seeds.", seeds)
	}
	return text
}

// WriteText lists the findings for a terminal.
func WriteText(w io.Writer, outcomes []Outcome) error {
	var text strings.Builder
	for _, outcome := range outcomes {
		fmt.Fprintf(&text, "%s (%s)\n", outcome.Title, outcome.Name)
		for _, finding := range outcome.Findings {
			verdict := string(finding.Verdict)
			if !finding.Held {
				verdict = strings.ToUpper(verdict)
			}
			fmt.Fprintf(&text, "  %-8s  %s\n%12stest: %s\n%12sours: %s\n", verdict, finding.Claim, "", finding.Test, "", finding.Figure)
		}
		text.WriteString("\n")
	}
	_, err := io.WriteString(w, text.String()+summary(outcomes)+"\n")
	return err
}

func writeMarkdown(w io.Writer, outcomes []Outcome) error {
	var text strings.Builder
	text.WriteString("| Experiment | The paper's claim | Test | Our figure | Verdict |\n| --- | --- | --- | --- | --- |\n")
	for _, outcome := range outcomes {
		name := "`" + outcome.Name + "`"
		for _, finding := range outcome.Findings {
			fmt.Fprintf(&text, "| %s | %s | %s | %s | %s |\n", name, finding.Claim, finding.Test, finding.Figure, finding.Verdict)
			name = ""
		}
	}
	_, err := io.WriteString(w, text.String()+"\n"+summary(outcomes)+"\n")
	return err
}

// WriteDirectory writes the index and the table of findings into a directory that exists.
// Below it, each experiment gets its report, its data and its scenario files to edit.
func WriteDirectory(directory string, outcomes []Outcome) error {
	index := report.Page{Title: "The papers' claims", Subtitle: summary(outcomes) + " Each heading leads to its experiment's whole report."}
	for _, outcome := range outcomes {
		section, err := outcome.write(filepath.Join(directory, outcome.Name))
		if err != nil {
			return err
		}
		index.Sections = append(index.Sections, section)
	}
	index.Sections = append(index.Sections, report.Section{ID: "not-rebuilt", Heading: "Not rebuilt", Notes: notRebuilt})
	return errors.Join(
		report.WriteFile(filepath.Join(directory, IndexName), index.WriteHTML),
		report.WriteFile(filepath.Join(directory, SummaryName), func(w io.Writer) error { return writeMarkdown(w, outcomes) }))
}

// write returns the experiment's section of the index.
func (o *Outcome) write(directory string) (report.Section, error) {
	claims := report.Section{ID: "claims", Heading: "Claims", Tables: []report.Table{o.table()}}
	if err := os.MkdirAll(directory, 0o777); err != nil {
		return claims, err
	}
	for _, path := range scenarioFiles(o.Name) {
		data, err := readScenario(path)
		if err == nil {
			err = os.WriteFile(filepath.Join(directory, filepath.Base(path)), data, 0o666)
		}
		if err != nil {
			return claims, err
		}
		comment, _, _ := strings.Cut(string(data), "\n\n")
		for line := range strings.SplitSeq(comment, "\n") {
			if line = strings.TrimPrefix(line, "# ") + " "; !strings.Contains(claims.Caption, line) {
				claims.Caption += line
			}
		}
	}
	if o.experiment.draw != nil {
		claims.Figures = o.experiment.draw(o.evidence)
	}
	page := report.New(o.results)
	entry := claims
	entry.ID, entry.Short, entry.Heading, entry.Href = o.Name, o.Name, o.Title, o.Name+"/"+report.PageName
	entry.Figures = slices.Concat(claims.Figures, o.shown(page))
	page.Sections = slices.Insert(page.Sections, 0, claims)
	// Every seed's series would take five times the disk, and the plots show only the first's.
	firstSeed := slices.DeleteFunc(slices.Clone(o.results), func(r *result.Result) bool { return r.Seed != o.results[0].Seed })
	return entry, page.WriteDirectory(directory, o.results, firstSeed)
}

// shown picks the charts that stand for the paper's figures. Claims are about the first link.
func (o *Outcome) shown(page *report.Page) (figures []report.Figure) {
	for _, f := range page.Find(o.experiment.shows...) {
		switch same := slices.IndexFunc(figures, func(other report.Figure) bool { return other.Heading == f.Heading }); {
		case !strings.HasPrefix(f.Heading, "Link "+o.results[0].Links[0].Name):
		case same < 0:
			figures = append(figures, f)
		default:
			for _, c := range f.Charts {
				wide := *c
				wide.Small = false
				figures[same].Charts = append(figures[same].Charts, &wide)
			}
		}
	}
	return figures
}

func (o *Outcome) table() report.Table {
	t := report.Table{
		Columns: []string{"Verdict", "The paper's claim", "Test", "Our figure"}, Words: 4,
		Tones: map[string]string{string(Held): "good", string(NotHeld): "bad", string(Unclear): "doubtful"},
	}
	for _, finding := range o.Findings {
		t.Add(string(finding.Verdict), finding.Claim, finding.Test, finding.Figure)
	}
	return t
}
