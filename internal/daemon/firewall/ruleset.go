package firewall

import (
	"encoding/binary"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// A Rule is any table's rule, as the kernel lists it. The nftables library
// would leave out the steps that it does not know, and fail a whole chain for one that it misreads.
type Rule struct {
	Table  nftables.Table
	Chain  string
	Handle uint64
	Steps  []Step
}

// A Step is one expression of a rule.
type Step struct {
	Name string
	Data []byte // its attributes
}

// Own reports whether the rule is aqmd's.
func (r Rule) Own() bool { return r.Table.Name == TableName && r.Table.Family == ownTable.Family }

// Kind is the step's name, or that of the xtables match or target that it stands for.
func (s Step) Kind() string {
	if s.Name == "match" || s.Name == "target" {
		return Text(Attribute(s.Data, unix.NFTA_MATCH_NAME)) // a target's has the same number
	}
	return s.Name
}

// Rules lists the rules of every table.
func Rules() ([]Rule, error) {
	var s socket
	defer s.close()
	return s.rules()
}

func (s *socket) rules() ([]Rule, error) {
	replies, err := s.ask(request{subsystem: unix.NFNL_SUBSYS_NFTABLES, kind: unix.NFT_MSG_GETRULE, flags: netlink.Dump})
	if err != nil {
		return nil, explain(err, "nf_tables")
	}
	rules := make([]Rule, len(replies))
	for i, reply := range replies {
		rules[i] = parseRule(reply)
	}
	return rules, nil
}

// reread returns the rule that now has this one's handle.
func (s *socket) reread(rule *Rule) (Rule, error) {
	replies, err := s.ask(request{
		subsystem: unix.NFNL_SUBSYS_NFTABLES, kind: unix.NFT_MSG_GETRULE, family: byte(rule.Table.Family),
		attributes: []netlink.Attribute{
			{Type: unix.NFTA_RULE_TABLE, Data: []byte(rule.Table.Name + "\x00")},
			{Type: unix.NFTA_RULE_CHAIN, Data: []byte(rule.Chain + "\x00")},
			{Type: unix.NFTA_RULE_HANDLE, Data: binary.BigEndian.AppendUint64(nil, rule.Handle)},
		},
	})
	if err != nil || len(replies) == 0 {
		return Rule{}, err
	}
	return parseRule(replies[0]), nil
}

func parseRule(r reply) Rule {
	rule := Rule{
		Table:  nftables.Table{Family: nftables.TableFamily(r.family), Name: Text(Attribute(r.attributes, unix.NFTA_RULE_TABLE))},
		Chain:  Text(Attribute(r.attributes, unix.NFTA_RULE_CHAIN)),
		Handle: Number(Attribute(r.attributes, unix.NFTA_RULE_HANDLE)),
	}
	steps, _ := netlink.UnmarshalAttributes(Attribute(r.attributes, unix.NFTA_RULE_EXPRESSIONS)) // the kernel's own encoding
	for _, step := range steps {
		rule.Steps = append(rule.Steps, Step{Text(Attribute(step.Data, unix.NFTA_EXPR_NAME)), Attribute(step.Data, unix.NFTA_EXPR_DATA)})
	}
	return rule
}
