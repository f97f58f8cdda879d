package status

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"aqmd/internal/cli/terminal"
	"aqmd/internal/config/units"
)

// Columns of a link's rows.
const (
	labelWidth = 12
	sparkStart = 46
	maxHistory = 120
)

// A View lays reports out as lines of text. Its zero value is ready to use.
type View struct {
	history map[string][]Recent // by link, oldest first
}

// Record remembers the report's recent figures, which Lines then draws as sparklines.
func (v *View) Record(report *Report) {
	history := map[string][]Recent{}
	for i := range report.Links {
		if link := &report.Links[i]; link.Recent != nil {
			samples := v.history[link.name()]
			history[link.name()] = append(samples[max(len(samples)+1-maxHistory, 0):], *link.Recent)
		}
	}
	v.history = history
}

// Lines lays report out for a terminal of width columns.
func (v *View) Lines(report *Report, width int) []string {
	lines := terminal.Wrap("", phrases(headline(report)), width)
	for _, warning := range report.Warnings {
		lines = append(lines, terminal.WrapText("warning: ", warning, width)...)
	}
	if len(report.Links) == 0 {
		lines = append(lines, "", "No link is configured.")
	}
	for i := range report.Links {
		link := &report.Links[i]
		lines = append(append(lines, ""), linkLines(link, v.history[link.name()], width)...)
	}
	for i, line := range lines {
		lines[i] = terminal.Printable(line)
	}
	return lines
}

func headline(r *Report) []string {
	parts := []string{"aqmd " + r.Version, fmt.Sprint("pid ", r.PID), "running for " + age(r.UptimeSeconds)}
	if !r.Ready {
		parts = append(parts, "NOT READY")
	}
	if r.QueueRule != "" {
		parts = append(parts, r.QueueRule+" queue rule")
	}
	if r.TableRestores > 0 {
		parts = append(parts, fmt.Sprint("table restores ", r.TableRestores))
	}
	if r.Reloads.Succeeded+r.Reloads.Failed > 0 {
		parts = append(parts, fmt.Sprintf("reloads %d (%d refused)", r.Reloads.Succeeded+r.Reloads.Failed, r.Reloads.Failed))
	}
	return parts
}

func age(seconds float64) string {
	const day = 24 * 60 * 60
	if seconds >= 2*day {
		return fmt.Sprintf("%.0f days", math.Floor(seconds/day))
	}
	return (time.Duration(seconds) * time.Second).String()
}

var stateTexts = map[State]string{
	Waiting:   "WAITING for the interface",
	Down:      "interface is DOWN",
	Unmanaged: "NOT MANAGED",
}

func linkLines(l *Link, history []Recent, width int) []string {
	state, unusual := stateTexts[l.State]
	if !unusual {
		state = string(l.State)
	}
	rate := units.DisplayRate(l.Rate)
	if l.RateUnknown {
		rate = "rate not yet found"
	}
	if l.AutoRate {
		rate += " (auto)"
	}
	settings := []string{state, rate, l.AQM, l.Mode + " mode", "fairness " + l.Fairness}
	if l.Datapath == "bpf" {
		settings = append(settings, "in the kernel")
	}
	lines := terminal.Wrap(l.name()+": ", phrases(settings), width)
	for _, warning := range l.Warnings {
		lines = append(lines, terminal.WrapText(label("warning"), warning, width)...)
	}
	if l.State == Waiting && l.Packets.Total() == 0 {
		return lines
	}
	for _, r := range meters(l) {
		line := label(r.label) + r.text
		if room := width - sparkStart; len(history) > 0 && room > 0 && utf8.RuneCountInString(line) < sparkStart {
			line = fmt.Sprintf("%-*s%s", sparkStart, line, sparkline(history[max(len(history)-room, 0):], r.value, r.scale))
		}
		lines = append(lines, strings.TrimRight(line, " "))
	}
	lines = append(lines, terminal.Wrap(label("traffic"), phrases(trafficFacts(l)), width)...)
	lines = slices.Concat(lines, hostLines(l, width), classLines(l, width), ruleLines(l, width))
	return append(lines, terminal.Wrap(label("law"), phrases(gaugeTexts(l.Law)), width)...)
}

func label(text string) string { return fmt.Sprintf("  %-*s", labelWidth-2, text) }

// A meter is a row that has a sparkline.
type meter struct {
	label, text string
	value       func(Recent) float64
	scale       float64 // the least value that fills a cell, so that noise stays low
}

func useMeter(l *Link) meter {
	peak := " (peak " + percent(l.PeakUse) + ")"
	switch now := l.Recent; {
	case now == nil:
		return meter{"use", "measuring" + peak, func(r Recent) float64 { return r.Use }, 1}
	case l.RateUnknown:
		return meter{"use", units.DisplayRate(now.Throughput), func(r Recent) float64 { return r.Throughput }, 1e6}
	default:
		return meter{"use", units.DisplayRate(now.Throughput) + ", " + percent(now.Use) + peak, func(r Recent) float64 { return r.Use }, 1}
	}
}

func meters(l *Link) []meter {
	delay, now := "measuring", l.Recent
	if now != nil {
		delay = "no packets"
		if now.PacketsPerSecond > 0 {
			delay = fmt.Sprintf("p50 %s, p99 %s", milliseconds(now.DelayP50), milliseconds(now.DelayP99))
		}
	}
	counter := func(label string, total uint64, perSecond func(Recent) float64) meter {
		text := count(float64(total)) + " in all"
		if now != nil {
			text = count(perSecond(*now)) + "/s, " + text
		}
		return meter{label, text, perSecond, 10}
	}
	rows := []meter{
		useMeter(l),
		{"delay", delay, func(r Recent) float64 { return r.DelayP99 }, 0.01},
	}
	if l.AutoRate || l.MeasuredDelay != nil {
		measured := "no samples from the line"
		if l.MeasuredDelay != nil {
			measured = milliseconds(*l.MeasuredDelay) + " of queue in the line"
		}
		rows = append(rows, meter{"measured", measured, func(r Recent) float64 { return r.measuredDelay }, 0.01})
	}
	return append(rows,
		counter("marks", l.Packets.Mark, func(r Recent) float64 { return r.MarksPerSecond }),
		counter("drops", l.Packets.Drop, func(r Recent) float64 { return r.DropsPerSecond }),
		counter("bypassed", l.Bypassed, func(r Recent) float64 { return r.BypassedPerSecond }),
	)
}

func trafficFacts(l *Link) []string {
	facts := []string{count(float64(l.Packets.Total())) + " packets"}
	if l.Recent != nil && l.Recent.PacketsPerSecond > 0 {
		facts = append(facts, percent(l.Recent.CapableShare)+" ECN-capable", "flows "+count(l.Flows))
	} else if l.Packets.Total() > 0 {
		facts = append(facts, percent(capableShare(float64(l.CapablePackets), float64(l.Packets.Total())))+" ECN-capable in all")
	}
	for _, rare := range []struct {
		name  string
		total uint64
	}{{"guard drops", l.GuardDrops}, {"overflow drops", l.OverflowDrops}, {"malformed", l.Malformed}, {"thinned ACKs", l.ThinnedAcks}} {
		if rare.total > 0 {
			facts = append(facts, rare.name+" "+count(float64(rare.total)))
		}
	}
	if l.UnqueuedBytes > 0 {
		facts = append(facts, units.DisplayBytes(float64(l.UnqueuedBytes))+" never queued")
	}
	if l.ExemptBytes > 0 {
		facts = append(facts, units.DisplayBytes(float64(l.ExemptBytes))+" exempt")
	}
	if l.observing() {
		facts = append(facts, "marks and drops are only counted")
	}
	return facts
}

// gaugeUnits formats a gauge by the unit that its name ends in.
var gaugeUnits = []struct {
	suffix string
	format func(float64) string
}{
	{"_bytes_per_second", func(bytes float64) string { return units.DisplayRate(8 * bytes) }},
	{"_bytes", func(bytes float64) string { return units.DisplayBytes(math.Round(bytes)) }},
	{"_seconds", units.DisplaySeconds},
	{"_degrees", func(degrees float64) string { return fmt.Sprintf("%.0f°", degrees) }},
	{"", units.DisplayNumber},
}

func gaugeTexts(gauges []Gauge) []string {
	var texts []string
	for _, gauge := range gauges {
		for _, unit := range gaugeUnits {
			if name, ok := strings.CutSuffix(gauge.Name, unit.suffix); ok {
				texts = append(texts, strings.ReplaceAll(name, "_", " ")+" "+unit.format(gauge.Value))
				break
			}
		}
	}
	return texts
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

func milliseconds(seconds float64) string { return fmt.Sprintf("%.1f ms", 1000*seconds) }

// count keeps a counter short after a year of packets.
func count(number float64) string {
	switch {
	case number >= 1e9:
		return units.DisplayNumber(number/1e9) + "G"
	case number >= 1e6:
		return units.DisplayNumber(number/1e6) + "M"
	case number > 0 && number < 1:
		return fmt.Sprintf("%.1f", number)
	}
	return strconv.Itoa(int(math.Round(number)))
}

var bars = []rune("▁▂▃▄▅▆▇█")

// sparkline draws one cell a sample. Only zero gets the lowest bar, so a single drop shows.
func sparkline(samples []Recent, value func(Recent) float64, scale float64) string {
	for _, sample := range samples {
		scale = max(scale, value(sample))
	}
	cells := make([]rune, len(samples))
	for i, sample := range samples {
		level := int(math.Ceil(value(sample) / scale * float64(len(bars)-1)))
		cells[i] = bars[min(max(level, 0), len(bars)-1)]
	}
	return string(cells)
}

// phrases puts a comma after all but the last.
func phrases(texts []string) []string {
	texts = slices.Clone(texts)
	for i := range len(texts) - 1 {
		texts[i] += ","
	}
	return texts
}
