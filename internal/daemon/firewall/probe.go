package firewall

import (
	"fmt"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// A QueueKind is a way for a rule to name a queue.
type QueueKind string

// The kinds, the preferred one first.
const (
	NativeQueue QueueKind = "native" // the nftables expression
	CompatQueue QueueKind = "compat" // the xtables target, through nft_compat
)

// Features says what this kernel's nftables can do for aqmd.
type Features struct {
	Queue QueueKind
	SetCE bool // headers may be changed, which recent kernels forbid inside a user namespace
	Log   bool // a rule can copy a packet to NFLOG
	IPsec bool // a rule can tell a packet inside IPsec
}

// Probe tries each feature. It changes nothing and no packet meets its rules.
func Probe() (Features, error) {
	var s socket
	defer s.close()
	if _, err := s.generation(); err != nil {
		return Features{}, err
	}
	if err := try(); err != nil {
		return Features{}, explain(err, "nf_tables")
	}

	features := Features{
		SetCE: try(setCEv4(), setCEv6()) == nil,
		Log:   try(copyTo(0)) == nil,
		IPsec: try(notInsideIPsec(true), notInsideIPsec(false)) == nil,
	}
	var err error
	for _, kind := range []QueueKind{NativeQueue, CompatQueue} {
		if err = try(enqueue(kind, 0, 1)); err == nil {
			features.Queue = kind
			return features, nil
		}
	}
	return features, explain(err, "nft_queue")
}

// try adds rules and removes them in one transaction. Their chain has no hook,
// since removing one that has drops every queued packet in the namespace.
func try(rules ...[]expr.Any) error {
	return transact(func(batch *nftables.Conn) {
		table := batch.AddTable(&nftables.Table{Family: ownTable.Family, Name: TableName + "_probe"})
		chain := batch.AddChain(&nftables.Chain{Table: table, Name: "probe"})
		for _, rule := range rules {
			batch.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: rule})
		}
		batch.DelTable(table)
	})
}

// Present reports whether aqmd's table exists.
func Present() (bool, error) {
	var s socket
	defer s.close()
	tables, err := s.list(unix.NFT_MSG_GETTABLE)
	return len(tables) > 0, explain(err, "nf_tables")
}

// Flowtables names the ruleset's flowtables, each as "TABLE/NAME". Flows
// offloaded to one skip every hook that aqmd uses.
func Flowtables() ([]string, error) {
	var s socket
	defer s.close()
	return s.flowtables()
}

func (s *socket) flowtables() ([]string, error) {
	flowtables, err := s.ask(request{
		subsystem: unix.NFNL_SUBSYS_NFTABLES, kind: nftables.NFT_MSG_GETFLOWTABLE, flags: netlink.Dump,
	})
	if err != nil {
		return nil, explain(err, "nf_tables")
	}
	var names []string
	for _, flowtable := range flowtables {
		names = append(names, fmt.Sprintf("%s/%s",
			Text(Attribute(flowtable.attributes, nftables.NFTA_FLOWTABLE_TABLE)),
			Text(Attribute(flowtable.attributes, nftables.NFTA_FLOWTABLE_NAME))))
	}
	return names, nil
}
