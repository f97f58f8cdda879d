package config

import (
	"fmt"
	"slices"

	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
	"aqmd/internal/rules"
)

// maxRuleWarnings keeps a generated list with one mistake throughout from filling the log and the status.
const maxRuleWarnings = 10

// warnOfRules names the rules, each read from one of tables, that cannot act as they are written.
func (r *reader) warnOfRules(l *Link, tables []*tomlfile.Table) {
	before := len(r.warnings)
	for _, hidden := range rules.FindHidden(l.Matches()) {
		r.warn(tables[hidden.Rule-1], "", fmt.Sprintf("rule %d never applies, since all its traffic matches earlier rules, such as rule %d: move it up or remove it",
			hidden.Rule, hidden.By))
	}
	for i := range l.Rules {
		r.warnOfLimit(tables[i], "up", l.Rules[i].Up, l.Up)
		r.warnOfLimit(tables[i], "down", l.Rules[i].Down, l.Down)
	}
	if more := len(r.warnings) - before - maxRuleWarnings; more > 1 {
		r.warnings = append(r.warnings[:before+maxRuleWarnings], fmt.Sprintf("the rules of %s draw %d more warnings", l.Interface, more))
	}
}

func (r *reader) warnOfLimit(table *tomlfile.Table, name string, limit float64, d *Direction) {
	if limit == 0 {
		return
	}
	if d == nil {
		r.warn(table, "limit", fmt.Sprintf("the %s limit has no effect, since that direction is not managed: add [link.%[1]s] with its rate", name))
	} else if _, most := d.RateRange(); limit >= most {
		r.warn(table, "limit", fmt.Sprintf("the %s limit of %s has no effect, since the link's rate is only %s", name, units.FormatRate(limit), units.FormatRate(most)))
	}
}

// warnOfClasses speaks only to a user who asked for classes, since diffserv is on by default.
func (r *reader) warnOfClasses(s *side, l *Link, tables []*tomlfile.Table) {
	obstacle, remedy := s.singleQueue()
	if obstacle == "" {
		return
	}
	warning := fmt.Sprintf("classes have no effect on %s %s, since %s: set %s", l.Interface, s.name, obstacle, remedy)
	if first := slices.IndexFunc(l.Rules, func(rule Rule) bool { return rule.Class != nil }); first >= 0 {
		r.warn(tables[first], "class", warning)
	} else if source := s.source("diffserv"); s.DiffServ && source.Has("diffserv") {
		r.warn(source, "diffserv", warning)
	}
}
