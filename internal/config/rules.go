package config

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aqmd/internal/config/tomlfile"
	"aqmd/internal/link"
	"aqmd/internal/packet"
	"aqmd/internal/rules"
)

// maxRuleEntries bounds the hosts, and likewise the ports, in all of a link's rules. Each costs up to 300 bytes.
const maxRuleEntries = 4000

// A Rule gives some of a link's traffic a class, a limit, or both.
type Rule struct {
	rules.Rule
	Up, Down float64 // bits a second for all its traffic together; 0 for no limit
}

// Limit returns the rule's limit in the direction of that name.
func (r *Rule) Limit(direction string) float64 {
	if direction == "down" {
		return r.Down
	}
	return r.Up
}

// Matches returns the link's rules without their limits, which each Direction has.
func (l *Link) Matches() []rules.Rule {
	matches := make([]rules.Rule, len(l.Rules))
	for i := range l.Rules {
		matches[i] = l.Rules[i].Rule
	}
	return matches
}

func (r *reader) readRules(tables []*tomlfile.Table) []Rule {
	var all []Rule
	hosts, ports := 0, 0
	count := func(table *tomlfile.Table, key string, total *int, added int) {
		if *total <= maxRuleEntries && *total+added > maxRuleEntries {
			table.Errorf(key, "with these the link's rules name more %s than the limit of %d: join neighbours into subnets or ranges", key, maxRuleEntries)
		}
		*total += added
	}
	for i, table := range tables {
		if i == rules.Max {
			table.Errorf("", "the link has %d rules, and allowed are at most %d: one rule can list many hosts and ports", len(tables), rules.Max)
		}
		rule := r.readRule(table)
		count(table, "hosts", &hosts, len(rule.Hosts))
		count(table, "ports", &ports, len(rule.Ports))
		all = append(all, rule)
	}
	return all
}

func (r *reader) readRule(table *tomlfile.Table) Rule {
	rule := Rule{Rule: rules.Rule{
		Hosts: readEntries(table, "hosts", ParseSubnet),
		Ports: readEntries(table, "ports", parsePortRange),
		Class: tomlfile.Get(table, "class", nil, func(text string) (*link.Class, error) {
			class, err := ParseClass(text)
			return &class, err
		}),
	}}
	if limit := table.Table("limit"); limit != nil {
		rule.Up, rule.Down = r.readRate(limit, "up"), r.readRate(limit, "down")
		if limit.Empty() {
			table.Errorf("limit", `it is empty: allowed are up, down or both, as in limit = { up = "2mbit", down = "10mbit" }`)
		}
	}
	if !table.Has("class") && !table.Has("limit") {
		table.Errorf("", `the rule does nothing: give it class = "voice", "normal" or "bulk", or limit = { up = "2mbit", down = "10mbit" }, or both`)
	}
	return rule
}

// readEntries refuses an empty list, which could mean nothing as well as everything.
func readEntries[T any](table *tomlfile.Table, key string, parse func(string) (T, error)) []T {
	faults := table.Faults()
	entries := slices.Concat(tomlfile.List(table, key, eachWord(parse))...)
	if len(entries) == 0 && table.Has(key) && table.Faults() == faults {
		table.Errorf(key, "the list is empty: name at least one, or leave the key out to match all %s", key)
	}
	return entries
}

// ParseClass reads the name of a class.
func ParseClass(text string) (link.Class, error) {
	names := make([]string, len(link.Classes))
	for i, class := range link.Classes {
		names[i] = class.String()
	}
	name, err := tomlfile.Choose(text, names)
	if err != nil {
		return link.Normal, err
	}
	return link.Classes[slices.Index(names, name)], nil
}

var portsPattern = regexp.MustCompile(`^(?:(tcp|udp):)?(\d+)(?:-(\d+))?$`)

func parsePortRange(text string) (rules.PortRange, error) {
	match := portsPattern.FindStringSubmatch(strings.ToLower(text))
	if match == nil {
		return rules.PortRange{}, fmt.Errorf(`%.64q is not a port: allowed are tcp or udp with a number or a range, such as "udp:3074" or "tcp:6881-6889"`, text)
	}
	if match[3] == "" {
		match[3] = match[2]
	}
	first, firstErr := strconv.ParseUint(match[2], 10, 16)
	last, lastErr := strconv.ParseUint(match[3], 10, 16)
	ports := rules.PortRange{Transport: packet.TCP, First: uint16(first), Last: uint16(last)}
	switch {
	case firstErr != nil || lastErr != nil || first == 0 || last == 0:
		return ports, fmt.Errorf("%.64q is out of range: allowed are ports from 1 to 65535", text)
	case first > last:
		return ports, fmt.Errorf("%.64q runs backwards: write the lower port first, as in %d-%d", text, last, first)
	case match[1] == "":
		return ports, fmt.Errorf(`%.64q names no protocol: write "tcp:%[1]s", "udp:%[1]s" or both`, text)
	case match[1] == packet.UDP.String():
		ports.Transport = packet.UDP
	}
	return ports, nil
}
