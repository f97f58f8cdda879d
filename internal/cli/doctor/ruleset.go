package doctor

import (
	"encoding/binary"
	"fmt"
	"os"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"aqmd/internal/daemon/firewall"
)

// netFiles is the calling thread's view of /proc/net.
const netFiles = "/proc/thread-self/net/"

// A ruleset is what the doctor needs of the firewall's rules.
type ruleset struct {
	marks []markUse
	feeds []queueFeed
}

// A markUse is a place that may put bits into packet marks.
type markUse struct {
	where  string
	handle uint64 // of the rule, if it is in a chain
	markValue
}

// A queueFeed is a rule that sends packets to queues.
type queueFeed struct {
	where        string
	first, count uint16
	bypass       bool // packets pass while nobody is bound
	own          bool // it is aqmd's
}

func (f queueFeed) covers(queue uint16) bool {
	return queue >= f.first && queue-f.first < max(f.count, 1)
}

func (e *exam) readRuleset() ruleset {
	var rules ruleset
	if err := rules.read(); err != nil {
		e.unchecked("firewall", err, "nft list ruleset")
	}
	for _, list := range []string{"ip_tables_names", "ip6_tables_names"} {
		if names, _ := os.ReadFile(netFiles + list); len(names) > 0 { // absent without the module
			e.add("firewall", Note, "iptables-legacy has tables, whose marks and queues were not checked",
				"Look for MARK and NFQUEUE in the output of 'iptables-legacy-save'.")
			break
		}
	}
	return rules
}

func (r *ruleset) read() error {
	rules, err := firewall.Rules()
	for _, rule := range rules {
		where := fmt.Sprintf("chain %s of table %s", rule.Chain, rule.Table.Name)
		if value := marksSet(rule.Steps, func(name string) markValue { return mapValues(&rule.Table, name) }); value != (markValue{}) && !rule.Own() {
			r.marks = append(r.marks, markUse{where, rule.Handle, value})
		}
		if feed, ok := queueFed(rule.Steps); ok {
			feed.where, feed.own = where, rule.Own()
			r.feeds = append(r.feeds, feed)
		}
	}
	return err
}

// mapValues returns what a map now holds.
func mapValues(table *nftables.Table, name string) (value markValue) {
	var conn nftables.Conn
	set, err := conn.GetSetByName(table, name)
	if err != nil {
		return anyValue
	}
	elements, err := conn.GetSetElements(set)
	if err != nil {
		return anyValue
	}
	if !set.Constant && len(elements) == 0 {
		return anyValue // something will fill it
	}
	for _, element := range elements {
		value.bits |= word(element.Val)
	}
	return value
}

func queueFed(steps []firewall.Step) (queueFeed, bool) {
	const bypass = uint16(expr.QueueFlagBypass)
	for _, step := range steps {
		number := func(attribute uint16) uint16 {
			return uint16(firewall.Number(firewall.Attribute(step.Data, attribute)))
		}
		switch step.Kind() {
		case "queue":
			return queueFeed{first: number(unix.NFTA_QUEUE_NUM), count: number(unix.NFTA_QUEUE_TOTAL), bypass: number(unix.NFTA_QUEUE_FLAGS)&bypass != 0}, true
		case "NFQUEUE":
			// Every revision's info is padded to 8 bytes, and begins with those of these fields that it has.
			if info, order := firewall.Attribute(step.Data, unix.NFTA_TARGET_INFO), binary.NativeEndian; len(info) >= 6 {
				return queueFeed{first: order.Uint16(info), count: order.Uint16(info[2:]), bypass: order.Uint16(info[4:])&bypass != 0}, true
			}
		}
	}
	return queueFeed{}, false
}
