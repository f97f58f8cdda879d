package autorate

import (
	"math"
	"slices"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
)

// A Figure is one kind of measured number. Its value is its key in JSON.
type Figure string

// The figures. Delays are those added to ping.
const (
	// Up and Down are the part of the line that carried the flows' payload, with its headers.
	Up   Figure = "up_percent"
	Down Figure = "down_percent"
	// OfFixed is the goodput over that with the right fixed rate.
	OfFixed  Figure = "of_fixed_percent"
	PingP50  Figure = "ping_p50_ms"
	PingP95  Figure = "ping_p95_ms"
	PingLoss Figure = "ping_loss_percent"
	// Settled runs from the event to the first two seconds in which the line is well used and its queue short.
	Settled Figure = "settled_s"
	// RateChange compares aqmd's mean rate with that of the seconds before the event.
	RateChange Figure = "rate_change_percent"
	Stall      Figure = "stall_ms"
)

var shareOf = [2]Figure{Up, Down}

// What counts as settled, and the time before an event from which aqmd's rate is taken.
const (
	settledShare = 80
	settledDelay = 20 * ms
	beforeEvent  = 4 * second
)

// A Record holds a row's figures.
type Record struct {
	Row  string `json:"row"`
	Mode string `json:"mode"`
	Point
	Figures map[Figure]float64 `json:"figures"`
	// Missed lists the figures that are outside their bounds.
	Missed []Figure `json:"missed,omitempty"`
	// Disturbed means that the machine stood still for long enough to spoil the figures.
	Disturbed bool `json:"disturbed,omitempty"`
}

// A run is a row and what its trial gave.
type run struct {
	Row
	trial.Result
}

// Records gives the figures of rows from the results in the same places.
func Records(rows []Row, results []trial.Result) []Record {
	records := make([]Record, len(rows))
	for i, row := range rows {
		record := Record{Row: row.key, Mode: row.Mode(), Point: row.point, Figures: run{row, results[i]}.figures(), Disturbed: results[i].Disturbed()}
		twin := slices.IndexFunc(rows, func(r Row) bool { return r.fixed && r.key == row.key && r.mode == row.mode })
		if twin >= 0 && twin != i && results[twin].Goodput > 0 {
			record.Figures[OfFixed] = 100 * results[i].Goodput / results[twin].Goodput
		}
		for _, c := range columns {
			if row.cell(c, record.Figures).Missed() {
				record.Missed = append(record.Missed, c.figure)
			}
		}
		records[i] = record
	}
	return records
}

func (r run) figures() map[Figure]float64 {
	from, until := r.event+r.grace, time.Duration(len(r.Samples))*second
	delays := r.delays(from, until)
	figures := map[Figure]float64{
		PingP50: trial.Milliseconds(testbed.Quantile(delays, 0.5)), PingP95: trial.Milliseconds(testbed.Quantile(delays, 0.95)),
		PingLoss: 100 * r.Ping.Loss(), Stall: trial.Milliseconds(r.Stall), Settled: r.settled(until),
	}
	for _, d := range r.loaded() {
		figures[shareOf[d]] = r.share(d, from, until)
		if r.event > 0 {
			figures[RateChange] = 100 * (r.meanSetRate(d, from, until)/r.meanSetRate(d, r.event-beforeEvent, r.event) - 1)
		}
	}
	for figure, value := range figures {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			delete(figures, figure)
		}
	}
	return figures
}

// used is the rate on the line of the payload that a sample delivered.
func (r run) used(d direction, sample trial.Figures) (rate float64) {
	const timestampBytes = 12
	for i, group := range r.groups {
		payload := 1448.0
		if r.noTimestamps {
			payload += timestampBytes
		}
		if group.Tunnel != 0 {
			payload -= testbed.TunnelBytes
		}
		if group.Down == (d == down) {
			rate += sample.Groups[i].Goodput * testbed.FrameBytes / payload
		}
	}
	return rate
}

// share is the percentage of the line used between two whole seconds.
func (r run) share(d direction, from, until time.Duration) float64 {
	var bits float64
	for _, sample := range r.Samples[from/second : until/second] {
		bits += r.used(d, sample) * (sample.Until - sample.From).Seconds()
	}
	return 100 * bits / (until - from).Seconds() / r.lines[d].Mean(from, until)
}

// delays are what was added to the answered pings, shortest first. A longer route is not counted as added.
func (r run) delays(from, until time.Duration) (added []time.Duration) {
	for _, echo := range r.Echoes {
		if echo.At < from || echo.At >= until || echo.RTT == 0 {
			continue
		}
		idle := r.IdleRTT
		if echo.At >= r.event {
			idle += r.detour
		}
		added = append(added, max(echo.RTT-idle, 0))
	}
	slices.Sort(added)
	return added
}

// settled is NaN if that never happened.
func (r run) settled(end time.Duration) float64 {
	for from := r.event; from+2*second <= end; from += second {
		until := from + 2*second
		delays := r.delays(from, until)
		underused := slices.ContainsFunc(r.loaded(), func(d direction) bool { return !(r.share(d, from, until) >= settledShare) })
		if !underused && len(delays) > 0 && testbed.Quantile(delays, 0.95) < settledDelay {
			return (from - r.event).Seconds()
		}
	}
	return math.NaN()
}

// setRate is aqmd's rate in a report.
func setRate(report trial.Report, d direction) float64 {
	for _, link := range report.Links {
		if link.Direction == d.String() {
			return link.Rate
		}
	}
	return math.NaN()
}

// meanSetRate is NaN for a time in which aqmd did not run.
func (r run) meanSetRate(d direction, from, until time.Duration) float64 {
	var sum, count float64
	for _, report := range r.Reports {
		if report.At >= from && report.At < until {
			sum, count = sum+setRate(report, d), count+1
		}
	}
	return sum / count
}
