package doctor

import (
	"encoding/binary"
	"fmt"
	"os"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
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
	where string
	bits  uint32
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

// read goes on past a chain that it cannot decode, and returns the last such failure.
func (r *ruleset) read() (failure error) {
	conn, err := nftables.New(nftables.AsLasting())
	if err != nil {
		return err
	}
	defer func() { _ = conn.CloseLasting() }()
	chains, err := conn.ListChains()
	if err != nil {
		return err
	}
	for _, chain := range chains {
		where := fmt.Sprintf("chain %s of table %s", chain.Name, chain.Table.Name)
		own := chain.Table.Name == firewall.TableName && chain.Table.Family == nftables.TableFamilyINet
		rules, err := conn.GetRules(chain.Table, chain)
		if err != nil {
			failure = fmt.Errorf("%s: %w", where, err)
		}
		for _, rule := range rules {
			if bits := marksSet(rule.Exprs); bits != 0 && !own {
				r.marks = append(r.marks, markUse{where, bits})
			}
			if feed, ok := queueFed(rule.Exprs); ok {
				feed.where, feed.own = where, own
				r.feeds = append(r.feeds, feed)
			}
		}
	}
	return failure
}

// marksSet returns the constant bits that a rule may put into the packet's
// mark, or into the connection's, from which other rules restore it. Rules that
// only test the mark do no harm, as aqmd clears its bit before they see it.
func marksSet(rule []expr.Any) (bits uint32) {
	registers := map[uint32]uint32{} // the bits that each may hold
	for _, step := range rule {
		switch step := step.(type) {
		case *expr.Immediate:
			registers[step.Register] = word(step.Data)
		case *expr.Bitwise:
			registers[step.DestRegister] = registers[step.SourceRegister]&word(step.Mask) | word(step.Xor)
		case *expr.Lookup:
			delete(registers, step.DestRegister)
		case *expr.Payload:
			delete(registers, step.DestRegister)
		case *expr.Meta:
			if step.SourceRegister && step.Key == expr.MetaKeyMARK {
				bits |= registers[step.Register]
			}
			delete(registers, step.Register)
		case *expr.Ct:
			// The library decodes no source register. A store has no destination, and nft uses the first.
			if step.Register == 0 && step.Key == expr.CtKeyMARK {
				bits |= registers[unix.NFT_REG_1]
			}
			delete(registers, step.Register)
		case *expr.Target:
			if step.Name == "MARK" || step.Name == "CONNMARK" {
				bits |= word(targetInfo(step)) // both begin with the value to set
			}
		}
	}
	return bits
}

func queueFed(rule []expr.Any) (queueFeed, bool) {
	for _, step := range rule {
		switch step := step.(type) {
		case *expr.Queue:
			return queueFeed{first: step.Num, count: step.Total, bypass: step.Flag&expr.QueueFlagBypass != 0}, true
		case *expr.Target:
			// Every revision's info is padded to 8 bytes, and begins with those of these fields that it has.
			if info := targetInfo(step); step.Name == "NFQUEUE" && len(info) >= 6 {
				order := binary.NativeEndian
				bypass := order.Uint16(info[4:])&uint16(expr.QueueFlagBypass) != 0
				return queueFeed{first: order.Uint16(info), count: order.Uint16(info[2:]), bypass: bypass}, true
			}
		}
	}
	return queueFeed{}, false
}

func targetInfo(target *expr.Target) []byte {
	if info, ok := target.Info.(*xt.Unknown); ok {
		return *info
	}
	return nil
}

func word(data []byte) uint32 {
	if len(data) < 4 {
		return 0
	}
	return binary.NativeEndian.Uint32(data)
}
