package report

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"aqmd/internal/lab/result"
)

// WriteText writes the report's summary tables and notes for a terminal.
func WriteText(w io.Writer, results []*result.Result) error {
	if len(results) == 0 {
		return errNoResults
	}
	var text strings.Builder
	text.WriteString(subtitle(results) + "\n")
	for _, t := range []table{linkTable(results), classTable(results)} {
		text.WriteString("\n")
		t.writeText(&text)
	}
	for i, note := range notes(results) {
		if i == 0 {
			text.WriteString("\n")
		}
		text.WriteString("Note, " + printable(note) + "\n")
	}
	_, err := io.WriteString(w, text.String())
	return err
}

var errNoResults = errors.New("no results to report")

// writeText aligns words to the left and figures to the right, which text/tabwriter cannot mix.
func (t *table) writeText(text *strings.Builder) {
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
				line += printable(cell) + padding + "  "
			} else {
				line += padding + cell + "  "
			}
		}
		text.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	if t.Omitted > 0 {
		fmt.Fprintf(text, "%d more rows are in the JSON and CSV output.\n", t.Omitted)
	}
}
