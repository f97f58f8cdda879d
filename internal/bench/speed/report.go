package speed

import (
	"fmt"
	"slices"
	"strings"

	"aqmd/internal/bench/trial"
	"aqmd/internal/config/units"
)

type column struct {
	title    string
	decimals int
	series   func(Subject) series
}

func plain(figure figure) func(Subject) series {
	return func(subject Subject) series { return of(subject, figure) }
}

var (
	rateColumns = []column{
		{"Small packets, k/s", 0, plain(packetRate)},
		{"CPU, µs a packet", 2, plain(packetCost)},
		{"TCP, Gbit/s", 2, plain(tcpRate)},
		{"Cores per Gbit/s", 2, plain(tcpCost)},
		{"TCP with GSO, Gbit/s", 1, plain(gsoRate)},
		{"Cores per Gbit/s", 3, plain(gsoCost)},
	}
	sharedColumns = []column{
		{"Small packets on one CPU, k/s", 0, plain(sharedRate)},
		{"Added to each, ns", 0, addedToPacket},
	}
	footprintColumns = []column{
		{"Added to an idle ping, µs", 0, addedToPing},
		{"Resident, MB", 1, plain(memory)},
		{"Idle, % of a core", 3, plain(idleCPU)},
		{"Idle wake-ups a second", 1, plain(idleWakeUps)},
	}
)

func (l managedLine) columns() []column {
	return []column{
		{units.DisplayRate(l.rate) + ": cores", 3, plain(l.cores())},
		{"Goodput, %", 1, plain(l.goodput())},
		{"Added to ping, ms", 2, plain(l.delay())},
	}
}

// A target is a bound that a figure should keep.
type target struct {
	title    string
	decimals int
	series   series
	atLeast  bool
	bound    float64
}

func targets() []target {
	const atLeast, atMost = true, false
	all := []target{
		{"Small packets, `virtual` ÷ ceiling", 2, against(Virtual, Ceiling, packetRate), atLeast, 0.9},
		{"Small packets, `virtual` ÷ C", 2, against(Virtual, CLoop, packetRate), atLeast, 1},
		{"Small packets, `virtual` ÷ go-nfqueue", 1, against(Virtual, Library, packetRate), atLeast, 3},
		{"CPU a small packet, `virtual` ÷ C", 2, against(Virtual, CLoop, packetCost), atMost, 0.5},
		{"CPU a small packet, `virtual` ÷ go-nfqueue", 2, against(Virtual, Library, packetCost), atMost, 0.2},
		{"Small packets, `shape` ÷ ceiling", 2, against(Shape, Ceiling, packetRate), atLeast, 0.6},
		{"Small packets, `bpf` ÷ tbf", 2, against(BPF, TBF, packetRate), atLeast, 0.95},
		{"The same on one CPU", 2, against(BPF, TBF, sharedRate), atLeast, 0.95},
		{"Added to a small packet, `bpf` ÷ CAKE", 2, ratio(addedToPacket(BPF), addedToPacket(CAKE)), atMost, 0.5},
		{"`bpf`: 1 Gbit/s overloaded by 100 flows, % of a core", 2, of(BPF, fewCores), atMost, 3},
		{"`bpf`: the same by 100,000 flows", 2, of(BPF, manyCores), atMost, 3},
	}
	for _, mode := range modes {
		mostCores := 0.5
		if mode == BPF {
			mostCores = 0.03
		}
		for _, t := range []target{
			{"TCP with GSO ÷ C", 2, against(mode, CLoop, gsoRate), atLeast, 1},
			{"1 Gbit/s link without GSO, cores", 3, of(mode, gigabitLine.cores()), atMost, mostCores},
			{"the same, goodput in %", 1, of(mode, gigabitLine.goodput()), atLeast, 90},
			{"the same, ms added to ping", 2, of(mode, gigabitLine.delay()), atMost, 2},
			{"µs added to an idle ping", 0, addedToPing(mode), atMost, 100},
			{"CPU a packet, 100,000 flows ÷ 100", 2, ratio(of(mode, crowdCost), of(mode, packetCost)), atMost, 1.2},
			{"memory, 100,000 flows ÷ 100", 2, ratio(of(mode, crowdMemory), of(mode, memory)), atMost, 1.05},
			{"resident MB, two links and 100,000 flows", 1, of(mode, crowdMemory), atMost, 30},
			{"idle, % of a core", 3, of(mode, idleCPU), atMost, 0.2},
		} {
			t.title = fmt.Sprintf("`%s`: %s", mode, t.title)
			all = append(all, t)
		}
	}
	return all
}

// Markdown gives the medians as tables. What was not measured is left out.
func (r *Results) Markdown() string {
	tables := []string{
		r.subjectTable(rateColumns), r.subjectTable(sharedColumns),
		r.subjectTable(slices.Concat(slowLine.columns(), commonLine.columns(), gigabitLine.columns())),
		r.subjectTable(footprintColumns), r.targetTable(),
	}
	return strings.Join(slices.DeleteFunc(tables, func(table string) bool { return table == "" }), "\n")
}

func (r *Results) subjectTable(columns []column) (text string) {
	header := []string{""}
	for _, c := range columns {
		header = append(header, c.title)
	}
	table := trial.NewTable(header...)
	for _, subject := range Subjects {
		row, measured := []trial.Cell{trial.Text(titles[subject])}, false
		for _, c := range columns {
			cell := trial.Text("")
			if values := c.series(subject)(r); len(values) > 0 {
				cell, measured = trial.Number(median(values), c.decimals), true
			}
			row = append(row, cell)
		}
		if measured {
			table.Add(row...)
			text = table.String()
		}
	}
	return text
}

func (r *Results) targetTable() (text string) {
	table := trial.NewTable("Figure", "Median (target)", "Least", "Most")
	for _, t := range targets() {
		values := t.series(r)
		if len(values) == 0 {
			continue
		}
		cell := trial.Number(median(values), t.decimals)
		if t.atLeast {
			cell = cell.AtLeast(t.bound)
		} else {
			cell = cell.AtMost(t.bound)
		}
		table.Add(trial.Text(t.title), cell, trial.Number(slices.Min(values), t.decimals), trial.Number(slices.Max(values), t.decimals))
		text = table.String()
	}
	return text
}
