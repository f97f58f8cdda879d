package advice

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"aqmd/internal/aqm"
	"aqmd/internal/cli/terminal"
	"aqmd/internal/config"
	"aqmd/internal/config/units"
	"aqmd/internal/tune"
)

// MarshalJSON gives times in seconds, queue sizes in packets and switches as 1
// or 0. A law's own figures stand beside the common ones.
func (a *Advice) MarshalJSON() ([]byte, error) {
	params := map[string]float64{}
	for _, param := range a.settings() {
		value := a.Params[param.Name]
		params[param.Name] = value.Number
		if param.Kind == aqm.QueueSize {
			params[param.Name] = value.Bytes(a.link()) / a.Packet
		}
	}
	object := map[string]any{
		"aqm":                a.Law.Name,
		"params":             params,
		"stable":             a.Margins.Stable,
		"phase_margin_deg":   a.Margins.Phase,
		"gain_margin_db":     finite(decibels(a.Margins.Gain)),
		"crossover_rad_s":    a.Margins.Crossover,
		"window_packets":     a.point().Window(),
		"stable_flows":       a.StableFlows,
		"stable_rtt_seconds": a.StableRTTs,
		"notes":              append([]string{}, a.Notes...),
		"config":             a.Snippet(),
	}
	for _, figure := range a.Figures {
		object[figure.Key] = finite(figure.Value)
	}
	return json.Marshal(object)
}

func finite(value float64) *float64 {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return nil
	}
	return &value
}

func decibels(gain float64) float64 { return 20 * math.Log10(gain) }

// settings lists the parameters in Params, in the law's order.
func (a *Advice) settings() []aqm.Param {
	var settings []aqm.Param
	for _, param := range a.Law.Params {
		if _, ok := a.Params[param.Name]; ok {
			settings = append(settings, param)
		}
	}
	return settings
}

// Print writes the advice for a terminal.
func (a *Advice) Print(w io.Writer) error {
	const noteWidth = 80
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s at %s, %g flows, %s round trip: a window of %.3g packets of %g bytes\n\n",
		a.Law.Name, units.DisplayRate(a.Rate), a.Flows, units.DisplaySeconds(a.RTT), a.point().Window(), a.Packet)
	for _, param := range a.settings() {
		origin := ""
		if a.given(param.Name) {
			origin = " (yours)"
		}
		fmt.Fprintf(table, "  %s\t%s%s\n", param.Name, a.format(param), origin)
	}
	for _, figure := range a.Figures {
		text := "no bound"
		if !math.IsNaN(figure.Value) {
			text = fmt.Sprintf("%.4g", figure.Value)
		}
		fmt.Fprintf(table, "  %s\t%s\n", figure.Label, text)
	}
	a.printStability(table)
	for _, note := range a.Notes {
		fmt.Fprintf(table, "\n%s\n", strings.Join(terminal.Wrap("", strings.Fields(note), noteWidth), "\n"))
	}
	fmt.Fprintf(table, "\nFor a direction of your config:\n\n%s", a.Snippet())
	return table.Flush()
}

func (a *Advice) printStability(w io.Writer) {
	verdict := "stable"
	if !a.Margins.Stable {
		verdict = "unstable"
		if len(a.Notes) > 0 {
			verdict += "; see below"
		}
	}
	fmt.Fprintf(w, "\n  Linear model\t%s\n", verdict)
	if a.Margins.Crossover > 0 {
		fmt.Fprintf(w, "  Crossover\t%.3g rad/s\n  Phase margin\t%.1f°\n", a.Margins.Crossover, a.Margins.Phase)
	} else {
		fmt.Fprint(w, "  Crossover\tnone: the loop's gain stays below 1\n")
	}
	if finite(a.Margins.Gain) != nil {
		fmt.Fprintf(w, "  Gain margin\t%.1f dB\n", decibels(a.Margins.Gain))
	}
	fmt.Fprintf(w, "  Stable at this RTT for\t%s\n",
		describeRange(a.StableFlows, tune.FlowsSearched, func(flows float64) string { return fmt.Sprintf("%.1f flows", flows) }))
	fmt.Fprintf(w, "  Stable with these flows for\t%s\n", describeRange(a.StableRTTs, tune.RTTsSearched, units.DisplaySeconds))
}

func describeRange(stable *tune.Range, searched tune.Range, format func(float64) string) string {
	switch {
	case stable == nil:
		return "none"
	case *stable == searched:
		return "any"
	case stable.High == searched.High:
		return format(stable.Low) + " or more"
	case stable.Low == searched.Low:
		return format(stable.High) + " or less"
	default:
		return format(stable.Low) + " to " + format(stable.High)
	}
}

// Snippet is the keys of a [link.up] or [link.down] table.
func (a *Advice) Snippet() string {
	var pairs []string
	for _, param := range a.settings() {
		text := a.format(param)
		if param.Kind == aqm.Duration || param.Kind == aqm.QueueSize {
			text = strconv.Quote(text)
		}
		pairs = append(pairs, param.Name+" = "+text)
	}
	return fmt.Sprintf("rate = %q\naqm = %q\nparams = { %s }\n", units.FormatRate(a.Rate), a.Law.Name, strings.Join(pairs, ", "))
}

// format rounds a value that the rule chose, and leaves the user's alone.
func (a *Advice) format(param aqm.Param) string {
	value := a.Params[param.Name]
	if a.given(param.Name) || param.Kind == aqm.Duration {
		return config.FormatParam(param, value)
	}
	digits := 4
	if difference := a.Params["a"].Number - a.Params["b"].Number; difference > 0 {
		// PI's integral gain is this small difference, which must keep three digits.
		digits = 3 + int(math.Ceil(math.Log10(value.Number/difference)))
	}
	text := strconv.FormatFloat(value.Number, 'g', min(max(digits, 4), 17), 64)
	if value.Unit == aqm.Packets {
		return text + "p"
	}
	return text
}
