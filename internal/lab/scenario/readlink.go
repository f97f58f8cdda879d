package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"aqmd/internal/aqm"
	"aqmd/internal/config"
	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
	"aqmd/internal/link"
)

// defaultBuffer is a bloated modem's.
var defaultBuffer = aqm.Value{Number: 0.5, Unit: aqm.Seconds}

type linkTable struct {
	*tomlfile.Table
	name   string
	laws   []*aqm.Spec // all that the sweep gives this link
	params []paramKey  // shared ones first, so that a law's own override them
	// tunings holds the axis of each law that has a list of tables.
	tunings map[*aqm.Spec]*axis
}

// A paramKey is a key of params, or of its table for one law.
type paramKey struct {
	table *tomlfile.Table
	key   string
	law   *aqm.Spec // nil if shared
	axis  *axis     // nil unless swept
	in    tuning
}

// A tuning is one table of a law's list of them, which a sweep takes in turn.
type tuning struct {
	list  *axis // nil for a lone table
	index int
}

func (r *reader) findLink(t *tomlfile.Table, name string) *linkTable {
	l := &linkTable{Table: t, name: tomlfile.Get(t, "name", name, parseName), tunings: map[*aqm.Spec]*axis{}}
	names, _ := r.sweep.collectKey(t, l.name, LawKey)
	if !t.Has("aqm") {
		names = []string{aqm.DefaultName}
	}
	for _, name := range names {
		if law, err := config.ParseLaw(name); err == nil {
			l.laws = append(l.laws, law)
		}
	}
	r.sweep.collect(t, l.name, "rate", traceKey, daemonKey, "buffer", "loss", "mode", "fairness", "guard", "headroom", "defaults")

	params := t.Table("params")
	var own []paramKey
	for _, key := range params.Keys() {
		law, err := config.ParseLaw(key)
		if err != nil {
			l.params = append(l.params, r.findParam(params, key, l.name))
			continue
		}
		if !slices.Contains(l.laws, law) {
			params.Errorf(key, "these are parameters for %s, which is not this link's aqm", law.Name)
		}
		faults, tables := t.Faults(), params.Tables(key)
		if len(tables) == 0 && t.Faults() == faults {
			params.Errorf(key, "the list is empty")
		}
		own = append(own, r.findTunings(l, law, tables)...)
	}
	l.params = append(l.params, own...)
	return l
}

// findTunings takes one law's own table of parameters, or its list of them.
func (r *reader) findTunings(l *linkTable, law *aqm.Spec, tables []*tomlfile.Table) (keys []paramKey) {
	const nameKey = "name"
	names := make([]string, len(tables))
	for i, table := range tables {
		names[i] = strings.Join(strings.Fields(tomlfile.Get(table, nameKey, fmt.Sprint(i+1), parseName)), "-")
		if i < MaxRuns && slices.Contains(names[:i], names[i]) {
			table.Errorf(nameKey, "another tuning of %s is named %q", law.Name, names[i])
		}
	}
	if len(tables) > 1 {
		l.tunings[law] = r.sweep.axis(tables[0].Where(""), l.name, TuningKey, names)
		l.tunings[law].isParam = true
	}
	for i, table := range tables {
		for _, key := range table.Keys() {
			if !strings.EqualFold(key, nameKey) {
				found := r.findParam(table, key, l.name)
				found.law, found.in = law, tuning{l.tunings[law], i}
				keys = append(keys, found)
			}
		}
	}
	return keys
}

func (r *reader) findParam(t *tomlfile.Table, key, owner string) paramKey {
	known := len(r.sweep.axes)
	_, swept := r.sweep.collectKey(t, owner, key)
	if len(r.sweep.axes) > known {
		swept.isParam = true
	}
	return paramKey{table: t, key: key, axis: swept}
}

func (r *reader) readLink(t *linkTable) {
	s, faults := r.scenario, t.Faults()
	if _, taken := r.linkIndexes[strings.ToLower(t.name)]; taken {
		t.Errorf("name", "another link is named %q", t.name)
	}
	r.linkIndexes[strings.ToLower(t.name)] = len(s.Links)

	defaultLaw, _ := aqm.Lookup(aqm.DefaultName)
	l := Link{Name: t.name}
	r.readLine(t.Table, &l)
	mode, fairness := link.Shape, link.NoFairness
	if l.HasRouter() {
		mode, fairness = link.Virtual, link.PerHost
	}
	l.Buffer, l.BufferStated = tomlfile.Get(t.Table, "buffer", defaultBuffer, parseBuffer), t.Has("buffer")
	l.fixBuffer(s.Packet)
	l.Loss = tomlfile.Get(t.Table, "loss", 0, fractionParser(1))
	l.Defaults = tomlfile.Choice(t.Table, "defaults", "", PaperDefaults, DaemonDefaults)
	l.Mode = tomlfile.Choice(t.Table, "mode", mode, link.Modes...)
	l.Fairness = tomlfile.Choice(t.Table, "fairness", fairness, link.Fairnesses...)
	l.Guard = t.Bool("guard", l.HasRouter())
	l.Headroom = tomlfile.Get(t.Table, "headroom", 0, fractionParser(0.5))
	l.Downstream = t.Bool("downstream", false)
	if l.Law = tomlfile.Get(t.Table, "aqm", nil, config.ParseLaw); l.Law != nil || !t.Has("aqm") {
		l.Law = cmp.Or(l.Law, defaultLaw)
		l.Params = r.readParams(t, l.Law)
		if l.HasRouter() && !t.Has("headroom") {
			l.Headroom = link.DefaultHeadroom(l.Law, l.Downstream)
		}
	}
	s.Links = append(s.Links, l)
	if l.Law != nil && t.Faults() == faults && len(r.paramErrors) == 0 {
		r.checkLink(t.Table, len(s.Links)-1)
	}
}

// checkLink looks for settings that contradict each other, at each of the link's rates.
func (r *reader) checkLink(t *tomlfile.Table, index int) {
	l, settings := &r.scenario.Links[index], r.scenario.LinkConfig(index)
	if l.Law.DualQueue && l.Mode != link.Shape {
		t.Errorf("mode", "%s keeps two real queues, so it needs mode = %q", l.Law.Name, link.Shape)
	}
	changes := l.Changes
	if l.Trace != "" {
		changes = nil // it may pass through any rate, and its mean stands for them
	}
	for _, change := range append([]RateChange{{Rate: l.Rate}}, changes...) {
		if change.Rate == 0 {
			continue
		}
		settings.Rate = change.Rate
		lawLink := settings.LawLink()
		if bytes := l.Buffer.Bytes(lawLink); bytes < lawLink.Packet && l.BufferStated {
			t.Errorf("buffer", "%s cannot hold one packet of %d bytes at %s",
				config.FormatValue(l.Buffer), r.scenario.Packet, units.FormatRate(change.Rate))
			return
		}
		if l.Law.Check == nil {
			continue
		}
		if err := l.Law.Check(lawLink, l.Params); err != nil {
			t.Errorf("params", "%s: %v", l.Law.Name, err)
			return
		}
	}
}

// readParams reads the keys meant for law. A shared key goes to each law of the
// sweep that has it, and is a fault only if none does.
func (r *reader) readParams(t *linkTable, law *aqm.Spec) aqm.Params {
	settings := tomlfile.New()
	if list := t.tunings[law]; list != nil {
		list.read = true
	}
	for _, p := range t.params {
		takesIt := func(law *aqm.Spec) bool {
			return slices.ContainsFunc(law.Params, func(param aqm.Param) bool { return strings.EqualFold(param.Name, p.key) })
		}
		if p.law != nil && p.law != law || p.law == nil && !takesIt(law) && slices.ContainsFunc(t.laws, takesIt) {
			continue
		}
		if p.in.list != nil && p.in.list.index != p.in.index {
			continue
		}
		faults := t.Faults()
		if text := p.table.String(p.key, ""); t.Faults() == faults {
			settings.Set(p.key, text, p.table.Where(p.key))
		}
		if p.axis != nil {
			p.axis.read = true
		}
	}
	params := config.ReadParams(law, settings)
	if err := settings.Err(); err != nil && len(r.paramErrors) < maxParamErrors {
		r.paramErrors = append(r.paramErrors, err)
	}
	return params
}

// maxParamErrors keeps a slip repeated in every link from filling the screen.
const maxParamErrors = 3

func (r *reader) readChanges(t *tomlfile.Table) []RateChange {
	tables := t.Tables("changes")
	if len(tables) > MaxChanges {
		t.Errorf("changes", "%d changes are past the limit of %d", len(tables), MaxChanges)
	}
	var changes []RateChange
	for i, table := range tables {
		table.Require("at")
		faults := t.Faults()
		change := RateChange{At: readTime(table, "at", 0, 0, MaxDuration), Rate: r.readRateOrOutage(table)}
		r.beforeEnd(table, "at", change.At)
		if i > 0 && t.Faults() == faults && change.At <= changes[i-1].At {
			table.Errorf("at", "%s is not after the change before it: list them in order of time", units.FormatDuration(change.At))
		}
		changes = append(changes, change)
	}
	return changes
}

func parseBuffer(text string) (aqm.Value, error) {
	size, err := config.ParseValue(text)
	if limit := map[aqm.Unit]float64{aqm.Seconds: 3600, aqm.Bytes: 1e12, aqm.Packets: 1e9}[size.Unit]; err == nil && size.Number > limit {
		err = fmt.Errorf("%s is past the limit of %s", text, config.FormatValue(aqm.Value{Number: limit, Unit: size.Unit}))
	}
	return size, err
}

func fractionParser(most float64) func(string) (float64, error) {
	return func(text string) (float64, error) {
		fraction, err := units.ParseFraction(text)
		if err == nil && (fraction < 0 || fraction > most) {
			err = fmt.Errorf("%s is out of range: allowed are 0 to %g%%", text, 100*most)
		}
		return fraction, err
	}
}
