package report

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"aqmd/internal/chart/markup"
)

// A Table is shown on a page or in a terminal.
type Table struct {
	Caption string
	Columns []string
	Words   int // how many leading columns hold words; the rest hold figures
	Rows    [][]string
	// Tones colours the cells that hold some words, each as "good", "bad" or "doubtful".
	Tones map[string]string

	omitted int
}

// Add appends a row, or past a limit only counts it.
func (t *Table) Add(cells ...string) {
	if len(t.Rows) == maxRows {
		t.omitted++
		return
	}
	t.Rows = append(t.Rows, cells)
}

// trimmed leaves out the columns that are empty in every row.
func (t Table) trimmed() Table {
	for column := len(t.Columns) - 1; column >= 0; column-- {
		if slices.ContainsFunc(t.Rows, func(row []string) bool { return row[column] != "" }) {
			continue
		}
		t.Columns = slices.Delete(t.Columns, column, column+1)
		for i, row := range t.Rows {
			t.Rows[i] = slices.Delete(row, column, column+1)
		}
		if column < t.Words {
			t.Words--
		}
	}
	return t
}

func (t *Table) omission() string {
	return fmt.Sprintf("%d more rows are in the JSON and CSV output.", t.omitted)
}

func (t *Table) element() markup.Node {
	row := func(tag string, cells []string) markup.Node {
		element := markup.El("tr")
		for i, text := range cells {
			class := t.Tones[text]
			if i >= t.Words {
				class = "figure"
			}
			element.Add(markup.El(tag, "class", class).Text(text))
		}
		return element
	}
	body := markup.El("tbody")
	for _, cells := range t.Rows {
		body.Add(row("td", cells))
	}
	table := markup.El("div", "class", "scroll").Add(markup.El("table").Add(markup.El("thead").Add(row("th", t.Columns)), body))
	if t.omitted > 0 {
		table.Add(aside(t.omission()))
	}
	const screenful = 24
	switch {
	case t.Caption == "":
		return table
	case len(t.Rows) > screenful:
		return markup.El("details").Add(markup.El("summary").Text(fmt.Sprintf("%s (%d rows)", t.Caption, len(t.Rows))), table)
	}
	return markup.El("details", "open", "open").Add(markup.El("summary").Text(t.Caption), table)
}

// writeText aligns words to the left and figures to the right, which text/tabwriter cannot mix.
func (t *Table) writeText(text *strings.Builder) {
	heads := make([]string, len(t.Columns))
	for i, name := range t.Columns {
		heads[i] = strings.ToUpper(name)
	}
	rows := append([][]string{heads}, t.Rows...)
	widths := make([]int, len(heads))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	for _, row := range rows {
		var line string
		for i, cell := range row {
			padding := strings.Repeat(" ", widths[i]-utf8.RuneCountInString(cell))
			if i < t.Words {
				line += markup.Printable(cell) + padding + "  "
			} else {
				line += padding + cell + "  "
			}
		}
		text.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	if t.omitted > 0 {
		text.WriteString(t.omission() + "\n")
	}
}
