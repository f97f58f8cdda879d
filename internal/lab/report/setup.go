package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmd/internal/config/units"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/link"
)

// setupTables describes the scenario. What a sweep leaves alone is listed once.
func (s *study) setupTables() []Table {
	return []Table{
		setupTable(s, "Links", links, describeLink, "Link", "Rate", "Buffer", "Line loss", "Law", "Defaults", "Parameters"),
		setupTable(s, "Traffic", classes, describeClass, "Class", "Load", "Round trip", "Path", "Active"),
	}
}

func setupTable[Part any](s *study, caption string, p parts[Part], describe func(*Part) []string, columns ...string) Table {
	t := Table{Caption: caption, Columns: append([]string{"Run"}, columns...), Words: 1 + len(columns)}
	type row struct {
		group result.Group
		cells []string
	}
	var rows []row
	for _, g := range s.groups {
		for i := range p.all(g[0]) {
			rows = append(rows, row{g, describe(&p.all(g[0])[i])})
		}
	}
	for _, alike := range gather(rows, func(r row) string { return strings.Join(r.cells, "\n") }) {
		// A row is named by the settings that all its runs share.
		shared := slices.DeleteFunc(alike[0].group.Settings(), func(setting scenario.Setting) bool {
			return slices.ContainsFunc(alike, func(r row) bool { return r.group.Settings().Value(setting.Name) != setting.Value })
		})
		name := shared.String()
		if !slices.ContainsFunc(alike, func(r row) bool { return r.group[0].Engine != alike[0].group[0].Engine }) && s.engines {
			name = s.name(alike[0].group, shared)
		}
		t.Add(append([]string{name}, alike[0].cells...)...)
	}
	return t.trimmed()
}

func describeLink(l *result.Link) []string {
	settings := &l.Settings
	rate := units.DisplayRate(settings.Rate)
	if len(settings.Changes) > 0 {
		rate += " at first"
	}
	if settings.Trace != "" {
		rate += " on average, from " + settings.Trace
	}
	loss := ""
	if settings.Loss > 0 {
		loss = share.format(settings.Loss)
	}
	law := words{settings.Law}
	law.add(settings.Auto, "finds the rate")
	law.add(settings.DaemonRate > 0, "set to "+units.DisplayRate(settings.DaemonRate))
	law.add(settings.Mode != link.Shape, string(settings.Mode))
	law.add(settings.Fairness != link.NoFairness, "fair by "+string(settings.Fairness))
	law.add(settings.Guard, "guard")
	law.add(settings.Headroom > 0, share.format(settings.Headroom)+" headroom")
	law.add(settings.Downstream, "downstream")
	var params []string
	for _, name := range slices.Sorted(maps.Keys(settings.Params)) {
		params = append(params, name+"="+settings.Params[name])
	}
	for _, name := range settings.SelfTuned {
		params = append(params, name+"=self-tuned")
	}
	return []string{l.Name, rate, settings.Buffer, loss, law.String(), string(settings.Defaults), strings.Join(params, " ")}
}

func describeClass(class *result.Class) []string {
	c := &class.Settings
	var load words
	rtt, path := "", strings.Join(c.Path, " → ")
	if tcp := c.TCPSettings; tcp != nil {
		load.add(c.Kind == scenario.Long, fmt.Sprintf("%d × %s", c.Count, tcp.TCP))
		load.add(tcp.Arrivals > 0, fmt.Sprintf("%.4g %s transfers a second", tcp.Arrivals, tcp.TCP))
		load.add(tcp.Sessions > 0, fmt.Sprintf("%d %s sessions that think for %s", tcp.Sessions, tcp.TCP, units.DisplaySeconds(tcp.Think)))
		load.add(tcp.Packets > 0, fmt.Sprintf("%d packets each", tcp.Packets))
		load.add(tcp.SACK && tcp.TCP.IsReno(), "SACK")
		load.add(tcp.DelayedACK, "delayed ACKs")
		load.add(tcp.Window > 0, fmt.Sprintf("a window of %d", tcp.Window))
		if rtt = units.DisplaySeconds(tcp.RTT); tcp.Return != nil {
			path += ", back by " + strings.Join(tcp.Return, " → ")
		}
	} else {
		load.add(true, fmt.Sprintf("%d × %s UDP, %s each", c.Count, c.Pattern, units.DisplayRate(c.MeanRate)))
		load.add(c.FPS > 0, fmt.Sprintf("%g frames a second", c.FPS))
		load.add(c.Feedback > 0, "adapting every "+units.DisplaySeconds(c.Feedback))
	}
	load.add(c.Pareto > 0, fmt.Sprintf("Pareto %g", c.Pareto))
	load.add(c.ECN, "ECN")
	return []string{class.Name, load.String(), rtt, path, units.DisplaySeconds(c.Start) + " to " + units.DisplaySeconds(c.Stop)}
}

type words []string

func (w *words) add(applies bool, text string) {
	if applies {
		*w = append(*w, text)
	}
}

func (w words) String() string { return strings.Join(w, ", ") }
