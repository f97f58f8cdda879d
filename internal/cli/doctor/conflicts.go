package doctor

import (
	"fmt"
	"maps"
	"math/bits"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"

	"aqmd/internal/config"
	"aqmd/internal/daemon/firewall"
)

const queueList = "netfilter/nfnetlink_queue"

// boundQueues returns the numbers that some process has bound.
func boundQueues() (map[uint16]bool, error) {
	list, err := os.ReadFile(netFiles + queueList)
	if err != nil {
		return nil, err
	}
	queues := map[uint16]bool{}
	for line := range strings.Lines(string(list)) {
		first, _, _ := strings.Cut(strings.TrimSpace(line), " ")
		if number, err := strconv.ParseUint(first, 10, 16); err == nil {
			queues[uint16(number)] = true
		}
	}
	return queues, nil
}

func (e *exam) checkQueues(bound map[uint16]bool, rules ruleset) {
	before := len(e.findings)
	if bound == nil {
		e.add("queues", Note, "not checked: the list of bound queues is not readable", "Run it as root.")
	}
	// What is left after the daemon's own belongs to other programs.
	maps.DeleteFunc(bound, func(queue uint16, _ bool) bool {
		return e.running && (queue == config.LockQueue || slices.ContainsFunc(rules.feeds, func(f queueFeed) bool { return f.own && f.covers(queue) }))
	})
	for name, direction := range e.directions() {
		if direction.Queue != nil {
			e.checkChosenQueues(name, direction, bound, rules)
		}
	}
	switch {
	case len(e.findings) > before:
	case len(bound) > 0:
		e.pass("queues", fmt.Sprintf("other programs hold %v, which aqmd leaves alone", slices.Sorted(maps.Keys(bound))))
	default:
		e.pass("queues", "no other program holds a queue")
	}
}

// checkChosenQueues reports the first trouble with the numbers that the user gave a direction.
func (e *exam) checkChosenQueues(name string, direction *config.Direction, bound map[uint16]bool, rules ruleset) {
	for i := range direction.Queues {
		queue := *direction.Queue + uint16(i)
		if e.running && direction.OwnRule {
			delete(bound, queue)
		}
		feeder := slices.IndexFunc(rules.feeds, func(f queueFeed) bool { return !f.own && f.covers(queue) })
		switch {
		case bound[queue]:
			e.add("queues", Failure, fmt.Sprintf("%s needs queue %d, which another program holds", name, queue),
				"Choose another number, or remove the key queue so that aqmd picks a free one.")
		case !direction.OwnRule && feeder >= 0:
			e.add("queues", Warning, fmt.Sprintf("%s also sends packets to queue %d, so they count against %s", rules.feeds[feeder].where, queue, name),
				"Choose another number, or set own_rule = true if that rule is meant for aqmd.")
		case direction.OwnRule && feeder < 0:
			e.add("queues", Warning, fmt.Sprintf("%s has own_rule, but no nftables rule sends packets to queue %d", name, queue),
				fmt.Sprintf("End a rule in your forward chain with 'queue num %d bypass'.", queue))
		case direction.OwnRule && !rules.feeds[feeder].bypass:
			e.add("queues", Warning, fmt.Sprintf("the rule for queue %d in %s drops every packet while aqmd is stopped", queue, rules.feeds[feeder].where),
				"Add 'bypass' to it, or --queue-bypass in iptables.")
		default:
			continue
		}
		return
	}
}

func (e *exam) checkMark(rules ruleset) {
	if !e.needs((*config.Direction).MarksByRule) {
		return
	}
	uses := rules.marks
	policies, err := netlink.RuleList(netlink.FAMILY_ALL)
	if err != nil {
		e.unchecked("mark", err, "ip rule")
	}
	for _, policy := range policies {
		// A routing rule that looks for a bit shows that something sets it.
		uses = append(uses, markUse{where: fmt.Sprint("routing rule ", policy.Priority), markValue: markValue{bits: policy.Mark}})
	}

	var used uint32
	var rivals, unchecked []string
	for _, use := range uses {
		used |= use.bits
		if use.bits&e.config.Mark != 0 && !slices.Contains(rivals, use.where) {
			rivals = append(rivals, use.where)
		}
		if use.unknown&^use.bits&e.config.Mark != 0 {
			unchecked = append(unchecked, fmt.Sprintf("rule %d in %s", use.handle, use.where))
		}
	}
	if len(unchecked) > 0 {
		e.add("mark", Note, fmt.Sprintf("not checked, as the mark is worked out for each packet: %s", listSome(unchecked)),
			fmt.Sprintf("'nft --handle list ruleset' numbers the rules. None may set bit %#08x; a running aqmd warns if one does.", e.config.Mark))
	}
	if len(rivals) == 0 {
		if len(unchecked) == 0 {
			e.pass("mark", fmt.Sprintf("no rule sets bit %#08x of the packet mark", e.config.Mark))
		}
		return
	}
	remedy := `Set ce = "rewrite" on each link, which needs no bit.`
	if free := ^used; free != 0 {
		remedy = fmt.Sprintf(`Set mark = %#08x, which no rule sets, or ce = "rewrite" on each link.`, uint32(1)<<(bits.Len32(free)-1))
	}
	e.add("mark", Warning, fmt.Sprintf("bit %#08x of the packet mark is also used by %s", e.config.Mark, listSome(rivals)), remedy)
}

// listSome names the first few of a list that may be long.
func listSome(names []string) string {
	const shown = 5
	if len(names) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
	}
	return strings.Join(names, ", ")
}

func (e *exam) checkFlowtables() {
	switch flowtables, err := firewall.Flowtables(); {
	case err != nil:
		e.unchecked("offload", err, "nft list flowtables")
	case len(flowtables) > 0 && !e.needs(queued):
		e.pass("offload", "the in-kernel path manages the flows of flowtable "+listSome(flowtables)+", unless hardware forwards them")
	case len(flowtables) > 0:
		e.add("offload", Warning, "flows offloaded to flowtable "+listSome(flowtables)+" skip aqmd and go unmanaged",
			`Remove the flowtable, or set datapath = "bpf". On OpenWrt, turn flow offloading off in the firewall's settings.`)
	default:
		e.pass("offload", "no flowtable takes traffic past the forward hook")
	}
}

// fastPathModules are router vendors' counterparts of flowtables.
var fastPathModules = []string{"shortcut_fe", "fast_classifier", "ecm", "mtkhnat", "hw_nat"}

func (e *exam) checkFastPaths() {
	for _, module := range fastPathModules {
		if _, err := os.Stat("/sys/module/" + module); err == nil {
			e.add("offload", Warning, "the kernel module "+module+" forwards flows past the firewall, and so past aqmd",
				"Turn NAT acceleration off in the router's settings, or run 'rmmod "+module+"'.")
		}
	}
}
