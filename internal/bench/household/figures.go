package household

import (
	"errors"
	"io"
	"math"
	"time"

	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/trial"
)

// A Figure is one kind of measured number. Its value is its key in JSON.
type Figure string

// The figures. Goodput is that of the long flows alone, and delays are above the idle path's.
const (
	Up         Figure = "up_mbit"
	Down       Figure = "down_mbit"
	PingP50    Figure = "ping_p50_ms"
	PingP99    Figure = "ping_p99_ms"
	PageTime   Figure = "page_p50_ms"
	PageP90    Figure = "page_p90_ms"
	Unfinished Figure = "pages_unfinished"
	StreamLoss Figure = "stream_loss_percent"
	StreamP50  Figure = "stream_p50_ms"
	StreamP99  Figure = "stream_p99_ms"
	// Apart is the goodput of the flows that are bulk or limited. Up and Down leave them out.
	Apart Figure = "apart_mbit"
	// Resumed and Recovered are the goodput of the first and the second second after the worst pause.
	Resumed   Figure = "resumed_mbit"
	Recovered Figure = "recovered_mbit"
	// Drops are aqmd's, and Resent is the part of the long flows' segments sent again.
	Drops  Figure = "drops"
	Resent Figure = "resent_percent"
	Stall  Figure = "stall_ms"
)

// A Record holds a row's figures.
type Record struct {
	Row  string `json:"row"`
	Mode Mode   `json:"mode"`
	Point
	Figures map[Figure]float64 `json:"figures"`
	// Missed lists the figures that are outside their bounds.
	Missed []Figure `json:"missed,omitempty"`
	// Disturbed means that the machine stood still for long enough to spoil the figures.
	Disturbed bool `json:"disturbed,omitempty"`
}

// Record takes the row's figures from the result of its trial under plan.
func (r Row) Record(plan suite.Plan, result trial.Result) Record {
	millis := trial.Milliseconds
	figures := map[Figure]float64{PingP50: millis(result.Ping.P50), PingP99: millis(result.Ping.P99), Stall: millis(result.Stall)}
	for i, group := range r.groups {
		direction := Up
		if group.Down {
			direction = Down
		}
		figures[direction] += result.Groups[i].Goodput / 1e6
		figures[Resent] = 100 * float64(result.Retransmits) / float64(max(result.Segments, 1))
	}
	for i := range r.apart {
		figures[Apart] += result.Groups[len(r.groups)+i].Goodput / 1e6
	}
	for _, pages := range result.Pages {
		if pages.Begun > 0 {
			figures[PageTime], figures[PageP90], figures[Unfinished] = millis(pages.P50), millis(pages.P90), float64(pages.Unfinished)
		}
	}
	for _, stream := range result.Streams {
		if stream.Sent > 0 {
			figures[StreamLoss] = 100 * stream.Loss()
		}
		if stream.Lost < stream.Sent {
			figures[StreamP50], figures[StreamP99] = millis(stream.P50), millis(stream.P99)
		}
	}
	if pauses := r.Trial(plan).Pauses; len(pauses) > 0 {
		figures[Resumed], figures[Recovered] = math.Inf(1), math.Inf(1)
		for _, pause := range pauses {
			after := result.Samples[(pause.At+pause.Length)/time.Second:]
			figures[Resumed], figures[Recovered] = min(figures[Resumed], after[0].Goodput/1e6), min(figures[Recovered], after[1].Goodput/1e6)
		}
	}
	if r.mode.IsDaemon() {
		figures[Drops] = result.Metrics.Sum("aqmd_packets_total", "verdict=drop")
	}
	record := Record{Row: r.key, Mode: r.mode, Point: r.point, Figures: figures, Disturbed: result.Disturbed()}
	for _, c := range columns {
		if r.cell(c, record).Missed() {
			record.Missed = append(record.Missed, c.figure)
		}
	}
	return record
}

// Read gives those of the rows that have a saved record, and their records.
func Read(rows []Row, saved io.Reader) (found []Row, records []Record, err error) {
	byName, err := suite.ReadRecords(saved, func(r Record) string { return name(r.Row, r.Point, r.Mode) })
	if err != nil {
		return nil, nil, err
	}
	for _, row := range rows {
		if record, ok := byName[row.Name()]; ok {
			found, records = append(found, row), append(records, record)
		}
	}
	if len(found) == 0 {
		return nil, nil, errors.New("it holds none of these household rows")
	}
	return found, records, nil
}
