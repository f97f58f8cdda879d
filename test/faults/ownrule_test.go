//go:build kernel

package faults

import (
	"encoding/binary"
	"testing"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/ecn"
)

const ownQueue = 7

// addOwnRule queues what leaves by wan, in a table of the user's.
func (r *router) addOwnRule() {
	r.t.Helper()
	r.nft(r.Router, "table inet user {\nchain c { type filter hook forward priority 0; }\n}")
	if _, err := r.Router.Run(r.t.Context(), "nft", "add rule inet user c oifname wan queue flags bypass to 7"); err == nil {
		return
	}
	// Without nft_queue, this is the rule that iptables-nft would add.
	info := make(xt.Unknown, 8)
	for i, field := range []uint16{ownQueue, 1, uint16(expr.QueueFlagBypass)} {
		binary.NativeEndian.PutUint16(info[2*i:], field)
	}
	conn, err := nftables.New(nftables.WithNetNSFd(r.Router.FD()))
	r.must(err)
	conn.AddRule(&nftables.Rule{
		Table: &nftables.Table{Family: nftables.TableFamilyINet, Name: "user"}, Chain: &nftables.Chain{Name: "c"},
		Exprs: []expr.Any{
			&expr.Meta{Key: expr.MetaKeyOIFNAME, Register: 1}, &expr.Cmp{Register: 1, Data: []byte("wan\x00")},
			&expr.Target{Name: "NFQUEUE", Rev: 3, Info: &info},
		},
	})
	r.must(conn.Flush())
}

func TestWithTheUsersOwnRuleThereIsNoTable(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(roomy)
	r.daemon.Kill() // its table must not outlive the next start
	r.start("[[link]]\ninterface = \"wan\"\n[link.up]\nrate = \"200kbit\"\nce = \"rewrite\"\nown_rule = true\nqueue = 7\n" + marking)
	if r.hasTable() {
		t.Errorf("aqmd has a table:\n%s", r.ruleset())
	}

	flood := r.flood(testbed.UDP{Rate: 2e6, FrameBytes: 500, ECN: ecn.ECT0})
	r.awaitWarning("unmanaged_traffic", "your rule", "queue 7")
	r.addOwnRule()
	rules := r.ruleset()
	r.eventually("marked packets", func() bool { return flood.Stats().Marked > 10 })
	flood.Stop()

	r.must(r.daemon.Stop())
	r.expectForwarded()
	if got := r.ruleset(); got != rules {
		t.Errorf("after exit:\n%s\nbefore:\n%s", got, rules)
	}
}
