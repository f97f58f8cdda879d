package status

import (
	"cmp"
	"fmt"
	"slices"

	"aqmd/internal/cli/terminal"
	"aqmd/internal/config/units"
)

// A Portion counts some of a link's traffic.
type Portion struct {
	Packets Verdicts `json:"packets"`
	Bytes   Verdicts `json:"bytes"`
	// Throughput is filled in by the client, from two reports.
	Throughput *float64 `json:"throughput_bps,omitempty"`
}

// A Class is the traffic of one level of priority.
type Class struct {
	Name string `json:"class"`
	Portion
}

// A Rule is the traffic that one rule matched.
type Rule struct {
	Number int     `json:"rule"` // its place in the config, from 1
	Limit  float64 `json:"limit_bps,omitempty"`
	Portion
}

// shownRules keeps a link with many rules on one screen.
const shownRules = 5

func (l *Link) fillPortions(old *Link, seconds float64) {
	fill := func(now, before *Portion) {
		if before.Bytes.Total() <= now.Bytes.Total() { // else a reload put another rule in its place
			now.Throughput = new(8 * rise(l.forwarded(now.Bytes), l.forwarded(before.Bytes)) / seconds)
		}
	}
	for i := range min(len(l.Classes), len(old.Classes)) {
		fill(&l.Classes[i].Portion, &old.Classes[i].Portion)
	}
	for i := range min(len(l.Rules), len(old.Rules)) {
		fill(&l.Rules[i].Portion, &old.Rules[i].Portion)
	}
}

// classLines is empty while all traffic has been of one class, the first.
func classLines(l *Link, width int) (lines []string) {
	used := slices.DeleteFunc(slices.Clone(l.Classes), func(c Class) bool { return c.Packets.Total() == 0 })
	if len(used) == 1 && used[0].Name == l.Classes[0].Name {
		return nil
	}
	for _, class := range used {
		lines = append(lines, terminal.Wrap(label(class.Name), phrases(class.facts()), width)...)
	}
	return lines
}

// ruleLines shows the busiest rules, in the config's order.
func ruleLines(l *Link, width int) (lines []string) {
	rules := slices.SortedStableFunc(slices.Values(l.Rules), func(a, b Rule) int {
		return cmp.Or(cmp.Compare(b.throughput(), a.throughput()), cmp.Compare(b.Bytes.Total(), a.Bytes.Total()))
	})
	rules = rules[:min(len(rules), shownRules)]
	slices.SortFunc(rules, func(a, b Rule) int { return a.Number - b.Number })
	for _, rule := range rules {
		facts := rule.facts()
		if rule.Limit > 0 {
			facts = append(facts, "limit "+units.DisplayRate(rule.Limit))
		}
		lines = append(lines, terminal.Wrap(label(fmt.Sprint("rule ", rule.Number)), phrases(facts), width)...)
	}
	if len(l.Rules) > len(rules) {
		lines = append(lines, terminal.WrapText(label("rules"), fmt.Sprintf("the busiest %d of %d; --json has all", len(rules), len(l.Rules)), width)...)
	}
	return lines
}

func (p *Portion) throughput() float64 { return *cmp.Or(p.Throughput, new(0.0)) }

func (p *Portion) facts() (facts []string) {
	if p.Packets.Total() == 0 {
		return []string{"no packets"}
	}
	if p.Throughput != nil {
		facts = append(facts, units.DisplayRate(*p.Throughput))
	}
	return append(facts, units.DisplayBytes(float64(p.Bytes.Total()))+" in all",
		"marks "+count(float64(p.Packets.Mark)), "drops "+count(float64(p.Packets.Drop)))
}
