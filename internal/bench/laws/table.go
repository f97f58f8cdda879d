package laws

import (
	"slices"

	"aqmd/internal/aqm"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
)

const (
	mostAddedMillis = 25
	mostGuardShare  = 0.1 // per cent of packets
	targetTolerance = 0.3
)

// Table shows each of the case's rows with the result in the same place.
func (c Case) Table(results []trial.Result) *trial.Table {
	if c.steps {
		return c.stepsTable(results)
	}
	table := trial.NewTable("Law", "Flows", "Goodput, Mbit/s", "Ping p50, ms", "p99", "Queue, ms", "Guard drops, %")
	for i, result := range results {
		law := c.Rows[i].law
		goodput := trial.Number(result.Goodput/1e6, 1)
		added := trial.Number(trial.Milliseconds(result.Ping.P50), 1)
		queue, guard := queueCell(result.Figures), guardCell(result.Figures)
		if c.bounded && law != "taildrop" {
			goodput, added, guard = goodput.AtLeast(leastGoodput(law)), added.AtMost(mostAddedMillis), guard.AtMost(mostGuardShare)
		}
		if c.bounded && slices.Contains(lawsWithTarget, law) {
			queue = nearTarget(queue, law)
		}
		table.Add(table.Label(law, result.Disturbed()), trial.Number(float64(len(result.Each)), 0), goodput, added,
			trial.Number(trial.Milliseconds(result.Ping.P99), 1), queue, guard)
	}
	return table
}

// leastGoodput is in Mbit/s. GKVQ wastes capacity by design.
func leastGoodput(law string) float64 {
	if law == "gkvq" {
		return 33
	}
	return 42
}

func (c Case) stepsTable(results []trial.Result) *trial.Table {
	table := trial.NewTable("Law", "4 flows, ms", "then 32", "then 4 again", "Guard drops, %")
	for i, result := range results {
		row := []trial.Cell{table.Label(c.Rows[i].law, result.Disturbed())}
		// Samples alternate between settling and measuring.
		for sample := 1; sample < len(result.Samples); sample += 2 {
			row = append(row, nearTarget(queueCell(result.Samples[sample]), c.Rows[i].law))
		}
		table.Add(append(row, guardCell(result.Figures))...)
	}
	return table
}

func queueCell(figures trial.Figures) trial.Cell {
	return trial.Number(1e3*figures.Metrics.Mean("aqmd_queue_delay_seconds"), 1)
}

func guardCell(figures trial.Figures) trial.Cell {
	return trial.Number(100*figures.Metrics.Sum("aqmd_guard_drops_total")/figures.Metrics.Sum("aqmd_packets_total"), 2)
}

// nearTarget bounds a queue, in milliseconds, around the law's default target.
func nearTarget(queue trial.Cell, law string) trial.Cell {
	spec, _ := aqm.Lookup(law)
	link := aqm.Link{Capacity: rate / 8, Packet: testbed.FrameBytes}
	target := 1e3 * spec.Resolve(link, nil)["target"].Bytes(link) / link.Capacity
	return queue.Between((1-targetTolerance)*target, (1+targetTolerance)*target)
}
