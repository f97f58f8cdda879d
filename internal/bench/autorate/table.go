package autorate

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"aqmd/internal/bench/trial"
)

type column struct {
	figure Figure
	// A column without a header is not in the table.
	header, short string
	decimals      int
	bound         func(trial.Cell, float64) trial.Cell
}

var columns = []column{
	{Up, "Up, % of line", "up%", 1, trial.Cell.AtLeast},
	{Down, "Down, % of line", "down%", 1, trial.Cell.AtLeast},
	{OfFixed, "Goodput, % of fixed", "fixed%", 1, trial.Cell.AtLeast},
	{PingP50, "Ping p50, ms", "ping", 1, nil},
	{PingP95, "Ping p95, ms", "p95", 1, trial.Cell.AtMost},
	{PingLoss, "", "loss%", 1, nil},
	{Settled, "Settled, s", "settled", 0, nil},
	{RateChange, "Rate's change, %", "change%", 1, func(c trial.Cell, most float64) trial.Cell { return c.Between(-most, most) }},
	{Stall, "", "stall", 0, nil},
}

// cell has a bound only where aqmd has to find the rate. A figure that is missing keeps none.
func (r Row) cell(c column, figures map[Figure]float64) trial.Cell {
	value, measured := figures[c.figure]
	limit, bounded := r.bounds[c.figure]
	switch bounded = bounded && r.NeedsDaemon() && !r.fixed; {
	case bounded && measured:
		return c.bound(trial.Number(value, c.decimals), limit)
	case bounded:
		return c.bound(trial.Number(math.NaN(), 0), limit)
	case measured:
		return trial.Number(value, c.decimals)
	}
	return trial.Text("")
}

// Line gives the figures that a row has by itself in one line, with the bounds that they miss.
func (r Row) Line(result trial.Result) string {
	line, figures := fmt.Sprintf("%-30s", r.Name()), run{r, result}.figures()
	for _, c := range columns {
		value, measured := figures[c.figure]
		if cell := r.cell(c, figures); measured && cell.Missed() {
			line += " " + c.short + " " + strings.ReplaceAll(cell.String(), "**", "") + " MISS"
		} else if measured {
			line += fmt.Sprintf(" %s %.*f", c.short, c.decimals, value)
		}
	}
	return line
}

// Table shows each row with the record in the same place, and leaves out the columns that no row fills.
func Table(rows []Row, records []Record) *trial.Table {
	shown := slices.DeleteFunc(slices.Clone(columns), func(c column) bool {
		for i, row := range rows {
			if c.header != "" && row.cell(c, records[i].Figures).String() != "" {
				return false
			}
		}
		return true
	})
	header := []string{"Row", "Mode"}
	for _, c := range shown {
		header = append(header, c.header)
	}
	table := trial.NewTable(header...)
	for i, row := range rows {
		cells := []trial.Cell{trial.Text(row.key), table.Label(row.Mode(), records[i].Disturbed)}
		for _, c := range shown {
			cells = append(cells, row.cell(c, records[i].Figures))
		}
		table.Add(cells...)
	}
	return table
}
