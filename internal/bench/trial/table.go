package trial

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"
)

// A Table is a Markdown table of figures and the bounds that they must keep.
type Table struct {
	header    []string
	rows      [][]Cell
	disturbed bool
}

// A Cell is some text or a figure.
type Cell struct {
	text            string
	value           float64
	decimals        int
	bounded, missed bool
}

// NewTable starts a table. If any cell has a bound, it gains a last column of pass or miss.
func NewTable(header ...string) *Table { return &Table{header: header} }

// Add appends a row. Cells left out at its end are empty.
func (t *Table) Add(cells ...Cell) { t.rows = append(t.rows, cells) }

// Label is the Text that names a row. It is marked, and explained below the table, if the row is disturbed.
func (t *Table) Label(s string, disturbed bool) Cell {
	if disturbed {
		t.disturbed, s = true, s+" †"
	}
	return Text(s)
}

// Text is a cell that shows s.
func Text(s string) Cell {
	return Cell{text: strings.NewReplacer("|", `\|`, "\n", " ", "\r", "").Replace(s)}
}

// Number is a cell that shows a figure.
func Number(value float64, decimals int) Cell {
	return Cell{text: strconv.FormatFloat(value, 'f', decimals, 64), value: value, decimals: decimals}
}

// AtMost gives a Number an upper bound.
func (c Cell) AtMost(limit float64) Cell {
	return c.bound(c.value <= limit, "≤ "+c.show(limit), limit)
}

// AtLeast gives a Number a lower bound.
func (c Cell) AtLeast(limit float64) Cell {
	return c.bound(c.value >= limit, "≥ "+c.show(limit), limit)
}

// Between gives a Number both bounds.
func (c Cell) Between(low, high float64) Cell {
	return c.bound(c.value >= low && c.value <= high, c.show(low)+" to "+c.show(high), min(max(c.value, low), high))
}

// Missed reports whether the cell's figure is outside its bounds.
func (c Cell) Missed() bool { return c.missed }

// String is the cell's Markdown.
func (c Cell) String() string { return c.text }

func (c Cell) show(limit float64) string {
	scale := math.Pow10(c.decimals + 2)
	return strconv.FormatFloat(math.Round(limit*scale)/scale, 'f', -1, 64)
}

func (c Cell) bound(kept bool, rule string, nearest float64) Cell {
	c.bounded, c.missed = true, !kept
	if c.missed {
		// A narrow miss must not be rounded into what looks like a pass.
		for extra := 1; extra <= 6 && c.text == Number(nearest, c.decimals+extra-1).text; extra++ {
			c.text = Number(c.value, c.decimals+extra).text
		}
		c.text = "**" + c.text + "**"
	}
	c.text += " (" + rule + ")"
	return c
}

func verdict(row []Cell) (word string) {
	for _, cell := range row {
		if cell.missed {
			return "**miss**"
		}
		if cell.bounded {
			word = "pass"
		}
	}
	return word
}

// Err is nil if every bound is kept, and otherwise counts the rows that miss one.
func (t *Table) Err() error {
	misses := 0
	for _, row := range t.rows {
		if word := verdict(row); word != "" && word != "pass" {
			misses++
		}
	}
	if misses > 0 {
		return fmt.Errorf("%d of %d rows miss a bound", misses, len(t.rows))
	}
	return nil
}

// String is the Markdown, with columns padded so that it also reads in a terminal.
func (t *Table) String() string {
	columns := len(t.header)
	lines := [][]string{append(t.header[:columns:columns], "Result"), make([]string, columns+1)}
	shown := columns
	for _, row := range t.rows {
		line := make([]string, columns+1)
		for i, cell := range row[:min(len(row), columns)] {
			line[i] = cell.text
		}
		if line[columns] = verdict(row); line[columns] != "" {
			shown = columns + 1
		}
		lines = append(lines, line)
	}
	widths := make([]int, shown)
	for i := range widths {
		for _, line := range lines {
			widths[i] = max(widths[i], 3, utf8.RuneCountInString(line[i]))
		}
		lines[1][i] = strings.Repeat("-", widths[i])
	}
	var out strings.Builder
	for _, line := range lines {
		for i, width := range widths {
			fmt.Fprintf(&out, "| %-*s ", width, line[i])
		}
		out.WriteString("|\n")
	}
	if t.disturbed {
		out.WriteString("\n† The machine paused during every run of this row.\n")
	}
	return out.String()
}
