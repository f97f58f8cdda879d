package demo

import (
	"fmt"
	"math"
	"strings"
	"time"

	"aqmd/internal/bench/trial"
	"aqmd/internal/config/units"
)

// A Report is the demo's outcome, and its JSON.
type Report struct {
	Rate      float64 `json:"rate_bps"`
	Varying   bool    `json:"varying"`
	MeanRate  float64 `json:"mean_rate_bps"`
	RTT       float64 `json:"rtt_ms"`
	Buffer    float64 `json:"buffer_ms"`
	Direction string  `json:"direction"`
	Flows     int     `json:"flows"`
	ECN       bool    `json:"ecn"`
	AQM       string  `json:"aqm"`
	Mode      string  `json:"mode"`

	Without Side `json:"without"`
	With    Side `json:"with"`
	// Notes say why the figures may mislead.
	Notes []string `json:"notes"`
}

// A Side holds the figures of one run. Delays are above those of the idle path.
type Side struct {
	Goodput     float64 `json:"goodput_bps"`
	PingP50     float64 `json:"added_p50_ms"`
	PingP99     float64 `json:"added_p99_ms"`
	PingLoss    float64 `json:"ping_loss"`
	FlowDelay   float64 `json:"flow_added_ms"`
	Retransmits uint64  `json:"retransmits"`
	Marks       uint64  `json:"marks"`
	Drops       uint64  `json:"drops"`
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1e3 }

func newSide(r trial.Result) Side {
	return Side{
		Goodput:     math.Round(r.Goodput),
		PingP50:     milliseconds(r.Ping.P50),
		PingP99:     milliseconds(r.Ping.P99),
		PingLoss:    r.Ping.Loss(),
		FlowDelay:   milliseconds(r.AddedRTT),
		Retransmits: r.Retransmits,
		Marks:       uint64(r.Metrics.Sum("aqmd_packets_total", "verdict=mark")),
		Drops:       uint64(r.Metrics.Sum("aqmd_packets_total", "verdict=drop")),
	}
}

func newReport(o Options, ecn bool, without, with trial.Result) Report {
	r := Report{
		Rate: o.Rate, Varying: o.Varying, MeanRate: math.Round(o.meanRate()), RTT: milliseconds(o.RTT), Buffer: milliseconds(o.topology().Up.Buffer),
		Direction: o.direction(), Flows: flowCount, ECN: ecn, AQM: o.AQM, Mode: o.Mode,
		Without: newSide(without), With: newSide(with), Notes: []string{},
	}
	if !ecn {
		r.Notes = append(r.Notes, "Only root may mark packets on this kernel, so the flows ran without ECN.")
	}
	if without.Goodput < 0.85*r.MeanRate {
		r.Notes = append(r.Notes, "TCP did not fill the link even without aqmd. Try a lower --rate or --rtt.")
	}
	if with.Disturbed() {
		r.Notes = append(r.Notes, fmt.Sprintf("This machine paused for %.0f ms in aqmd's run, which worsens its figures.", milliseconds(with.Stall)))
	}
	return r
}

// String lays the two runs side by side.
func (r Report) String() string {
	var out strings.Builder
	line := func(label, without, with string) { fmt.Fprintf(&out, "%-32s %14s %14s\n", label, without, with) }
	row := func(label string, show func(Side) string) { line(label, show(r.Without), show(r.With)) }
	ms := func(value float64) string { return fmt.Sprintf("%.1f ms", value) }

	line("", "Without aqmd", "With aqmd")
	row("Goodput", func(s Side) string { return units.DisplayRate(s.Goodput) })
	row("Added to ping, median", func(s Side) string { return ms(s.PingP50) })
	row("Added to ping, 99th percentile", func(s Side) string { return ms(s.PingP99) })
	row("Added to TCP's own round trip", func(s Side) string { return ms(s.FlowDelay) })
	row("Packets sent again", func(s Side) string { return fmt.Sprint(s.Retransmits) })

	did := "it marked %d packets and dropped %d"
	if r.Mode == "observe" {
		did = "it would have marked %d packets and dropped %d"
	}
	fmt.Fprintf(&out, "\naqmd ran %s in %s mode: "+did+".\n", r.AQM, r.Mode, r.With.Marks, r.With.Drops)
	for _, note := range r.Notes {
		fmt.Fprintln(&out, "Note:", note)
	}
	return out.String()
}
