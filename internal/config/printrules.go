package config

import (
	"cmp"
	"fmt"
	"strings"

	"aqmd/internal/config/units"
)

// A ResolvedRule is one rule of a ResolvedLink. What the rule leaves open is empty or null.
type ResolvedRule struct {
	Hosts     []string `json:"hosts"`
	Ports     []string `json:"ports"`
	Class     *string  `json:"class"`
	LimitUp   *float64 `json:"limit_up_bps"`
	LimitDown *float64 `json:"limit_down_bps"`
}

func (l *Link) resolveRules() []ResolvedRule {
	resolved := make([]ResolvedRule, len(l.Rules))
	for i, rule := range l.Rules {
		resolved[i] = ResolvedRule{Hosts: formatEach(rule.Hosts), Ports: formatEach(rule.Ports)}
		if rule.Class != nil {
			resolved[i].Class = new(rule.Class.String())
		}
		if rule.Up > 0 {
			resolved[i].LimitUp = &rule.Up
		}
		if rule.Down > 0 {
			resolved[i].LimitDown = &rule.Down
		}
	}
	return resolved
}

func (r *Rule) rows() [][2]string {
	class := "from DSCP, where diffserv is true"
	if r.Class != nil {
		class = r.Class.String()
	}
	var limits []string
	for _, direction := range []string{"up", "down"} {
		if limit := r.Limit(direction); limit > 0 {
			limits = append(limits, units.FormatRate(limit)+" "+direction)
		}
	}
	return [][2]string{
		{"hosts", cmp.Or(strings.Join(formatEach(r.Hosts), ", "), "all")},
		{"ports", cmp.Or(strings.Join(formatEach(r.Ports), ", "), "all")},
		{"class", class},
		{"limit", cmp.Or(strings.Join(limits, ", "), "none")},
	}
}

func formatEach[T fmt.Stringer](values []T) []string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = value.String()
	}
	return texts
}
