package household

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"aqmd/internal/bench/trial"
)

type column struct {
	figure        Figure
	header, short string
	decimals      int
	// A bound is a floor if the figure is goodput, and otherwise a ceiling.
	goodput bool
	// A detail is in the table only where it has a bound.
	detail bool
}

var columns = []column{
	{figure: Up, header: "Up, Mbit/s", short: "up", decimals: 2, goodput: true},
	{figure: Down, header: "Down, Mbit/s", short: "down", decimals: 1, goodput: true},
	{figure: Apart, header: "Bulk or limited, Mbit/s", short: "apart", decimals: 2, goodput: true},
	{figure: PingP50, header: "Ping p50, ms", short: "ping", decimals: 1},
	{figure: PingP99, header: "Ping p99, ms", short: "p99", decimals: 1},
	{figure: PageTime, header: "Page, ms", short: "page"},
	{figure: PageP90, short: "p90", detail: true},
	{figure: Unfinished, short: "unfinished", detail: true},
	{figure: StreamLoss, header: "Stream loss, %", short: "loss%", decimals: 1},
	{figure: StreamP50, short: "stream", decimals: 1, detail: true},
	{figure: StreamP99, header: "Stream p99, ms", short: "p99", decimals: 1},
	{figure: Resumed, short: "resumed", decimals: 1, goodput: true, detail: true},
	{figure: Recovered, header: "A second later, Mbit/s", short: "recovered", decimals: 1, goodput: true},
	{figure: Drops, header: "Drops", short: "drops", detail: true},
	{figure: Resent, short: "resent%", decimals: 1, detail: true},
	{figure: Stall, short: "stall", detail: true},
}

func (r Row) bound(figure Figure) (limit float64, bounded bool) {
	limit, bounded = r.bounds[figure]
	return limit, bounded && r.mode.IsDaemon()
}

func (r Row) cell(c column, record Record) trial.Cell {
	value, measured := record.Figures[c.figure]
	limit, bounded := r.bound(c.figure)
	capped := c.figure == Apart && r.mostApart > 0 && r.mode.IsDaemon()
	switch {
	case capped && bounded:
		return trial.Number(value, c.decimals).Between(limit, r.mostApart)
	case capped:
		return trial.Number(value, c.decimals).AtMost(r.mostApart)
	case !measured && !bounded:
		return trial.Text("")
	case !bounded:
		return trial.Number(value, c.decimals)
	case !measured:
		value = math.NaN() // which keeps no bound
	}
	if c.goodput {
		return trial.Number(value, c.decimals).AtLeast(limit)
	}
	return trial.Number(value, c.decimals).AtMost(limit)
}

// Line gives all of a record's figures in one line, with the bounds that they miss.
func (r Row) Line(record Record) string {
	line := fmt.Sprintf("%-22s", r.Name())
	for _, c := range columns {
		if cell := r.cell(c, record); cell.Missed() {
			line += " " + c.short + " " + strings.ReplaceAll(cell.String(), "**", "")
		} else if value, measured := record.Figures[c.figure]; measured {
			line += fmt.Sprintf(" %s %.*f", c.short, c.decimals, value)
		}
	}
	if len(record.Missed) > 0 {
		line += " MISS"
	}
	return line
}

// Table shows each row with the record in the same place, and leaves out the columns that no row fills.
func Table(rows []Row, records []Record) *trial.Table {
	shown := slices.DeleteFunc(slices.Clone(columns), func(c column) bool {
		for i, row := range rows {
			_, measured := records[i].Figures[c.figure]
			if _, bounded := row.bound(c.figure); bounded || measured && !c.detail {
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
		cells := []trial.Cell{trial.Text(row.key + row.point.String()), table.Label(string(row.mode), records[i].Disturbed)}
		for _, c := range shown {
			cells = append(cells, row.cell(c, records[i]))
		}
		table.Add(cells...)
	}
	return table
}
