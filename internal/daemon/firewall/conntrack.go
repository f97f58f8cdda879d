package firewall

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
)

// trackingSteps are the expressions, and xtables matches and targets, that switch conntrack on.
var trackingSteps = []string{
	"ct", "nat", "masq", "redir", "connlimit", "flow_offload", "synproxy",
	"conntrack", "state", "connmark", "connbytes", "connlabel", "helper",
	"MASQUERADE", "SNAT", "DNAT", "REDIRECT", "NETMAP", "CONNMARK", "SYNPROXY",
}

const conntrackCountPath = "/proc/sys/net/netfilter/nf_conntrack_count"

// A conntrackWatch finds whether something other than aqmd has switched conntrack on. The kernel does not say.
type conntrackWatch struct {
	witness *Rule // another table's rule that did
	// unlisted is set once entries appear with no rule to explain them, as under iptables-legacy.
	unlisted bool
	entries  *int // at the last look

	probed  bool
	refusal error // of the rule that looks at conntrack
}

func switchesOn(rule Rule) bool {
	return !rule.Own() && slices.ContainsFunc(rule.Steps, func(step Step) bool { return slices.Contains(trackingSteps, step.Kind()) })
}

// survey reads the whole ruleset, which may be large, only if the rule that it last found is gone.
func (w *conntrackWatch) survey(s *socket) error {
	if w.witness != nil {
		if rule, err := s.reread(w.witness); err == nil && switchesOn(rule) {
			return nil
		}
	}
	rules, err := s.rules()
	if err != nil {
		return err
	}
	w.witness = nil
	if index := slices.IndexFunc(rules, switchesOn); index >= 0 {
		w.witness, w.unlisted = new(rules[index]), false
	}
	return nil
}

// watchCount tells nothing while aqmd's own rules keep conntrack on.
func (w *conntrackWatch) watchCount() {
	content, _ := os.ReadFile(conntrackCountPath) // absent without the module
	entries, _ := strconv.Atoi(strings.TrimSpace(string(content)))
	// Entries outlive the rules that made them, so only a rise counts.
	w.unlisted = w.unlisted || w.entries != nil && entries > *w.entries
	w.entries = &entries
}

func (w *conntrackWatch) forgetCount() { w.entries = nil }

// usable reports whether conntrack is on and a rule can look at it.
func (w *conntrackWatch) usable() bool {
	if w.witness == nil && !w.unlisted {
		return false
	}
	if !w.probed {
		w.probed, w.refusal = true, try(firstOfFlow(0))
	}
	return w.refusal == nil
}

func (w *conntrackWatch) shortfall() error {
	if w.refusal == nil {
		return nil
	}
	return fmt.Errorf("the first packets of flows are queued, so NAT may split a flow over several ports: "+
		"run 'modprobe -a nft_ct nft_limit' and restart aqmd (%w)", w.refusal)
}
