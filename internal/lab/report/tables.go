package report

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"aqmd/internal/config"
	"aqmd/internal/config/units"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

type table struct {
	Caption string
	Columns []string
	Words   int // how many leading columns hold words; the rest hold figures
	Rows    [][]string
	Omitted int
	Folded  bool // shown on a click
}

func (t *table) add(cells ...string) {
	if len(t.Rows) == maxRows {
		t.Omitted++
		return
	}
	t.Rows = append(t.Rows, cells)
}

// trimmed leaves out the columns that are empty in every row, and folds a long table.
func (t table) trimmed() table {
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
	const screenful = 24
	t.Folded = len(t.Rows) > screenful
	return t
}

const measures = "Queues are in packets, and delays are time queued."

func subtitle(results []*result.Result) string {
	s := results[0].Scenario
	for _, r := range results {
		if other := r.Scenario; other.Duration != s.Duration || other.Warmup != s.Warmup || other.Packet != s.Packet {
			return "Figures cover the time after each run's warm-up. " + measures
		}
	}
	return fmt.Sprintf("%s with packets of %d bytes. Figures cover %s to the end. "+measures,
		units.DisplaySeconds(s.Duration.Seconds()), s.Packet, units.DisplaySeconds(s.Warmup.Seconds()))
}

func percent(fraction float64) string { return strconv.FormatFloat(100*fraction, 'f', 2, 64) + "%" }

func optional(value *float64, format func(float64) string) string {
	if value == nil {
		return ""
	}
	return format(*value)
}

func linkTable(results []*result.Result) table {
	t := table{
		Caption: "Links", Words: 3,
		Columns: []string{"Link", "Run", "Engine", "Queue", "SD", "Delay", "Utilisation", "Loss", "Marked"},
	}
	ordered := slices.Concat(byLabel(results)...)
	for link := range results[0].Links {
		for _, r := range ordered {
			l := &r.Links[link]
			t.add(l.Name, r.Label, r.Engine, fmt.Sprintf("%.1f", l.QueueMean), fmt.Sprintf("%.1f", l.QueueSD),
				units.DisplaySeconds(l.DelayMean), percent(l.Utilization), percent(l.Loss), percent(l.Marked))
		}
	}
	return t.trimmed()
}

func classTable(results []*result.Result) table {
	t := table{
		Caption: "Traffic", Words: 3,
		Columns: []string{"Class", "Run", "Engine", "Goodput", "Loss", "Delay", "p99", "Completion"},
	}
	for _, r := range slices.Concat(byLabel(results)...) {
		for _, c := range r.Classes {
			t.add(c.Name, r.Label, r.Engine, units.DisplayRate(c.Goodput), optional(c.Loss, percent),
				optional(c.DelayMean, units.DisplaySeconds), optional(c.DelayP99, units.DisplaySeconds),
				optional(c.Completion, units.DisplaySeconds))
		}
	}
	return t.trimmed()
}

// setupTables describes the scenario. What a sweep leaves alone is listed once.
func setupTables(results []*result.Result) []table {
	links := table{Caption: "Links", Columns: []string{"Run", "Link", "Rate", "Buffer", "Line loss", "Law", "Settings"}, Words: 7}
	classes := table{Caption: "Traffic", Columns: []string{"Run", "Class", "Load", "Round trip", "Path", "Active"}, Words: 6}
	runs := byLabel(results)
	addVarying(&links, runs, func(s *scenario.Scenario) int { return len(s.Links) }, describeLink)
	addVarying(&classes, runs, func(s *scenario.Scenario) int { return len(s.Classes) }, describeClass)
	return []table{links.trimmed(), classes.trimmed()}
}

func addVarying(t *table, runs [][]*result.Result, count func(*scenario.Scenario) int, describe func(*scenario.Scenario, int) []string) {
	first := runs[0][0].Scenario
	shared := make([]bool, count(first))
	for i := range shared {
		cells := describe(first, i)
		shared[i] = !slices.ContainsFunc(runs, func(run []*result.Result) bool {
			return i >= count(run[0].Scenario) || !slices.Equal(describe(run[0].Scenario, i), cells)
		})
		if shared[i] {
			t.add(append([]string{""}, cells...)...)
		}
	}
	for _, run := range runs {
		for i := range count(run[0].Scenario) {
			if i >= len(shared) || !shared[i] {
				t.add(append([]string{run[0].Label}, describe(run[0].Scenario, i)...)...)
			}
		}
	}
}

func describeLink(s *scenario.Scenario, index int) []string {
	l := &s.Links[index]
	rate := units.DisplayRate(l.Rate)
	if len(l.Changes) > 0 {
		rate += " at first"
	}
	loss := ""
	if l.Loss > 0 {
		loss = percent(l.Loss)
	}
	built := s.LinkConfig(index)
	params := l.Law.Resolve(built.LawLink(), l.Params)
	var settings []string
	for _, name := range slices.Sorted(maps.Keys(params)) {
		settings = append(settings, name+"="+config.FormatValue(params[name]))
	}
	return []string{l.Name, rate, config.FormatValue(l.Buffer), loss, l.Law.Name, strings.Join(settings, " ")}
}

func describeClass(s *scenario.Scenario, index int) []string {
	c := &s.Classes[index]
	var load, rtt string
	switch c.Kind {
	case scenario.Long:
		load = fmt.Sprintf("%d × %s", c.Count, c.TCP)
	case scenario.Short:
		load = fmt.Sprintf("%g %s transfers a second, of %d packets", c.Arrivals, c.TCP, c.Packets)
	case scenario.UDP:
		load = fmt.Sprintf("%d × %s UDP, %s each", c.Count, c.Source.Pattern,
			units.DisplayRate(c.Source.MeanRate()*float64(c.Source.Packet)*8))
	}
	if c.ECN {
		load += ", ECN"
	}
	if c.Kind != scenario.UDP {
		rtt = units.DisplaySeconds(c.RTT.Seconds())
	}
	path := make([]string, len(c.Path))
	for i, link := range c.Path {
		path[i] = s.Links[link].Name
	}
	active := units.DisplaySeconds(c.Start.Seconds()) + " to " + units.DisplaySeconds(c.Stop.Seconds())
	return []string{c.Name, load, rtt, strings.Join(path, " → "), active}
}
