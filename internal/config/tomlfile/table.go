package tomlfile

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"aqmd/internal/config/units"
)

// A Table is a set of keys. A nil Table reads as an empty one.
type Table struct {
	doc    *document
	path   string // dotted; empty at the top
	line   int
	depth  int
	values []*value // in the file's order
	byKey  map[string]*value

	known  []string // the keys that getters asked for
	opened bool     // a getter returned it, so its other keys are unknown ones
}

// A value is a table, a list, or else a scalar held as text.
type value struct {
	key    string // as written
	line   int
	origin string // the flag that gave it, in place of a line

	text   string
	table  *Table
	list   []*value
	isList bool

	implied    bool // a table so far only named in a longer key
	repeatable bool // a list of [[tables]]
	asked      bool
}

func fold(key string) string { return strings.ReplaceAll(strings.ToLower(key), "-", "_") }

// New returns an empty table to fill with Set, so that flags pass the same checks as a file.
func New() *Table { return (&document{}).newTable("", 0, 0) }

// Set gives key a value, replacing any that it has. origin names it in messages, as in "--up".
func (t *Table) Set(key, text, origin string) {
	if found := t.byKey[fold(key)]; found != nil {
		*found = value{key: key, text: text, origin: origin, asked: found.asked}
		return
	}
	t.add(&value{key: key, text: text, origin: origin})
}

// AddTable puts a new table under key, which must be absent.
func (t *Table) AddTable(key string) *Table {
	return t.add(&value{key: key, table: t.child(key, 0)}).table
}

func (t *Table) add(v *value) *value {
	t.values = append(t.values, v)
	t.byKey[fold(v.key)] = v
	return v
}

func (t *Table) child(key string, line int) *Table {
	return t.doc.newTable(strings.TrimPrefix(t.path+"."+printable(key), "."), line, t.depth+1)
}

// lookup returns the value of key, or nil, and notes the key as known.
func (t *Table) lookup(key string) *value {
	if t == nil {
		return nil
	}
	if !slices.Contains(t.known, key) {
		t.known = append(t.known, key)
	}
	found := t.byKey[fold(key)]
	if found != nil {
		found.asked = true
	}
	return found
}

// Has reports whether key is set.
func (t *Table) Has(key string) bool { return t.lookup(key) != nil }

// Empty reports whether no key is set.
func (t *Table) Empty() bool { return t == nil || len(t.values) == 0 }

// Keys lists the keys as they were written, for a table whose keys vary. It
// takes the check for unknown keys over from Err.
func (t *Table) Keys() []string {
	if t == nil {
		return nil
	}
	keys := make([]string, len(t.values))
	for i, v := range t.values {
		keys[i], v.asked = v.key, true
	}
	return keys
}

// Require notes a fault for each of keys that is absent. The table must not be nil.
func (t *Table) Require(keys ...string) {
	for _, key := range keys {
		if !t.Has(key) {
			t.Errorf("", "the key %q is missing", key)
		}
	}
}

// Table returns the table under key, or nil.
func (t *Table) Table(key string) *Table {
	found := t.lookup(key)
	if found == nil {
		return nil
	}
	if found.isList && len(found.list) == 1 && found.repeatable {
		found = found.list[0]
	}
	return t.open(found, "["+t.pathTo(key)+"]")
}

// Tables returns the [[key]] tables. A lone [key] counts as one.
func (t *Table) Tables(key string) []*Table {
	var tables []*Table
	for _, item := range t.lookup(key).items() {
		if table := t.open(item, "[["+t.pathTo(key)+"]]"); table != nil {
			tables = append(tables, table)
		}
	}
	return tables
}

func (t *Table) pathTo(key string) string { return strings.TrimPrefix(t.path+"."+key, ".") }

func (t *Table) open(v *value, header string) *Table {
	if v.table == nil {
		t.fault(v, fmt.Sprintf("%s stands where a table belongs: write %s with its keys below", v.describe(), header))
		return nil
	}
	v.table.opened = true
	return v.table
}

// items returns a list's items, or a lone value as a list of one.
func (v *value) items() []*value {
	switch {
	case v == nil:
		return nil
	case v.isList:
		return v.list
	}
	return []*value{v}
}

func (v *value) describe() string {
	switch {
	case v.isList:
		return "a list"
	case v.table != nil:
		return "a table"
	}
	return fmt.Sprintf("%.64q", v.text)
}

// Get reads key with parse. A number or a boolean reaches parse as text, so
// quotes around one make no difference.
func Get[T any](t *Table, key string, fallback T, parse func(string) (T, error)) T {
	if found := t.lookup(key); found != nil {
		if parsed, ok := parseValue(t, found, parse); ok {
			return parsed
		}
	}
	return fallback
}

// List reads each item of key with parse, leaving out those that fail. A lone value is a list of one.
func List[T any](t *Table, key string, parse func(string) (T, error)) []T {
	var list []T
	for _, item := range t.lookup(key).items() {
		if parsed, ok := parseValue(t, item, parse); ok {
			list = append(list, parsed)
		}
	}
	return list
}

func parseValue[T any](t *Table, v *value, parse func(string) (T, error)) (parsed T, ok bool) {
	if v.isList || v.table != nil {
		t.fault(v, v.describe()+" stands where a single value belongs")
		return parsed, false
	}
	parsed, err := parse(strings.TrimSpace(v.text))
	if err != nil {
		t.fault(v, err.Error())
	}
	return parsed, err == nil
}

// Text is the parser, for Get and List, that takes any text.
func Text(text string) (string, error) { return text, nil }

// String reads key as text, without the space around it.
func (t *Table) String(key, fallback string) string { return Get(t, key, fallback, Text) }

// Bool reads key as true or false.
func (t *Table) Bool(key string, fallback bool) bool { return Get(t, key, fallback, units.ParseSwitch) }

// Float reads key as a number from least to most.
func (t *Table) Float(key string, fallback, least, most float64) float64 {
	return Get(t, key, fallback, func(text string) (float64, error) {
		number, err := units.ParseNumber(text)
		if err == nil && (number < least || number > most) {
			err = fmt.Errorf("%s is out of range: allowed are %s to %s", text, units.FormatNumber(least), units.FormatNumber(most))
		}
		return number, err
	})
}

// Int reads key as a whole number from least to most.
func (t *Table) Int(key string, fallback, least, most int) int {
	return int(t.Int64(key, int64(fallback), int64(least), int64(most)))
}

// Int64 is Int for numbers that need 64 bits on every machine.
func (t *Table) Int64(key string, fallback, least, most int64) int64 {
	return Get(t, key, fallback, func(text string) (int64, error) {
		number, ok := ParseInteger(text)
		if !ok || number < least || number > most {
			return 0, fmt.Errorf("%.64q is not a whole number from %d to %d", text, least, most)
		}
		return number, nil
	})
}

// ParseInteger reads 16, 0x10, 0o20, 0b10000 or 16.0. A leading zero does not mean octal.
func ParseInteger(text string) (int64, bool) {
	base := 10
	if len(text) > 2 && text[0] == '0' && strings.ContainsAny(text[1:2], "xXoObB") {
		base = 0
	}
	if number, err := strconv.ParseInt(text, base, 64); err == nil {
		return number, true
	}
	const exactUpTo = 1 << 53
	number, err := units.ParseNumber(text)
	return int64(number), err == nil && number == math.Trunc(number) && math.Abs(number) <= exactUpTo
}

// Choice reads key as one of choices, ignoring letter case.
func Choice[T ~string](t *Table, key string, fallback T, choices ...T) T {
	return Get(t, key, fallback, func(text string) (T, error) { return Choose(text, choices) })
}

// Choose finds text among choices as keys are matched. Its error lists them.
func Choose[T ~string](text string, choices []T) (T, error) {
	names := make([]string, len(choices))
	for i, choice := range choices {
		if names[i] = string(choice); fold(names[i]) == fold(text) {
			return choice, nil
		}
	}
	return "", fmt.Errorf("%.64q is unknown%s the choices are %s", text, suggestion(text, names), strings.Join(names, ", "))
}
