package tomlfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"aqmd/internal/cli/terminal"
)

// maxReported keeps the report on a hopeless file to one screen.
const maxReported = 10

// A document holds what the tables of one file share.
type document struct {
	name   string // empty for flags
	tables []*Table
	faults []fault
}

type fault struct {
	line int
	text string
}

func (d *document) newTable(path string, line, depth int) *Table {
	table := &Table{doc: d, path: path, line: line, depth: depth, byKey: map[string]*value{}, opened: depth == 0}
	d.tables = append(d.tables, table)
	return table
}

func (d *document) place(line int) string {
	if line == 0 {
		return d.name
	}
	return fmt.Sprintf("%s, line %d", d.name, line)
}

// Where names key for the start of a message: "aqmd.toml, line 4: rate", or
// "--up". If key is absent it names the table.
func (t *Table) Where(key string) string { return t.where(t.byKey[fold(key)]) }

func (t *Table) where(v *value) string {
	switch {
	case v != nil && v.origin != "":
		return v.origin
	case t.doc.name == "":
		return ""
	case v != nil:
		return t.doc.place(v.line) + ": " + printable(v.key)
	case t.path != "":
		return t.doc.place(t.line) + ": [" + t.path + "]"
	}
	return t.doc.name
}

// Errorf notes a fault in key, or in the table if key is absent. The table must not be nil.
func (t *Table) Errorf(key, format string, args ...any) {
	t.fault(t.byKey[fold(key)], fmt.Sprintf(format, args...))
}

func (t *Table) fault(v *value, message string) {
	line := t.line
	if v != nil {
		line = v.line
	}
	t.doc.faults = append(t.doc.faults, fault{line, strings.TrimPrefix(t.where(v)+": "+message, ": ")})
}

// Faults counts the faults noted in the file so far. Comparing two counts tells
// whether values were read cleanly, and so are worth checking against each other.
func (t *Table) Faults() int { return len(t.doc.faults) }

// Err reports the faults of the whole file, one a line. Call it when every key
// has been asked for. Unknown keys come first, as they often explain the rest.
func (t *Table) Err() error {
	var unknown []fault
	count := 0
	for _, table := range t.doc.tables {
		for _, v := range table.values {
			if !table.opened || v.asked {
				continue
			}
			if count++; count <= maxReported {
				unknown = append(unknown, fault{v.line, table.unknownKey(v)})
			}
		}
	}
	byLine := func(a, b fault) int { return cmp.Compare(a.line, b.line) }
	slices.SortStableFunc(unknown, byLine)

	var lines []string
	seen := map[string]bool{} // a key that two directions share is read twice
	for _, f := range append(unknown, slices.SortedStableFunc(slices.Values(t.doc.faults), byLine)...) {
		if !seen[f.text] {
			seen[f.text] = true
			lines = append(lines, f.text)
		}
	}
	if len(lines) == 0 {
		return nil
	}
	if more := len(lines) + count - len(unknown) - maxReported; more > 0 {
		lines = append(lines[:maxReported], fmt.Sprintf("and %d more", more))
	}
	return errors.New(strings.Join(lines, "\n"))
}

func (t *Table) unknownKey(v *value) string {
	message := fmt.Sprintf("%s: unknown key %.64q %s", cmp.Or(v.origin, t.doc.place(v.line)), v.key, t.position())
	if home := t.doc.homeOf(v.key); home != nil {
		return message + "; it belongs " + home.position()
	}
	return message + suggestion(v.key, t.known) + " the keys here are " + strings.Join(t.known, ", ")
}

func (t *Table) position() string {
	if t.path == "" {
		return "at the top, above every [table]"
	}
	return "in [" + t.path + "]"
}

// homeOf finds a table in which key is known. TOML puts a key in the table
// above it, which surprises people who add a line at the end.
func (d *document) homeOf(key string) *Table {
	for _, table := range d.tables {
		if slices.ContainsFunc(table.known, func(known string) bool { return fold(known) == fold(key) }) {
			return table
		}
	}
	return nil
}

// suggestion is the clause, with the punctuation around it, that offers the name nearest to text.
func suggestion(text string, names []string) string {
	if name, ok := nearest(text, names); ok {
		return fmt.Sprintf(" (did you mean %q?);", name)
	}
	return ";"
}

func nearest(text string, names []string) (best string, ok bool) {
	text = fold(fmt.Sprintf("%.64s", text))
	least := len(text)/2 + 1
	for _, name := range names {
		distance := levenshtein.ComputeDistance(text, fold(name))
		if min(len(text), len(name)) > 1 && (strings.HasPrefix(text, fold(name)) || strings.HasPrefix(fold(name), text)) {
			distance = min(distance, 2) // "upload" for "up", "fair" for "fairness"
		}
		if distance < least {
			best, least, ok = name, distance, true
		}
	}
	return best, ok
}

// printable makes a user's text short and safe enough for a message.
func printable(text string) string { return terminal.Printable(fmt.Sprintf("%.100s", text)) }
