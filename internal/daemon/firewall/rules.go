// Package firewall keeps aqmd's own nftables table, which sends packets to the
// queues and sets CE on those that come back with the mark bit.
//
// An accepted packet resumes at the next base chain, so each step that follows
// a queue needs a chain of its own. At the forward hook there are three:
//
//	forward_down  queue what arrived by a link
//	forward_up    count and mark that; queue what leaves by a link
//	forward_last  count and mark that
//
// To queue is to go to the link's own chain, which first lets pass what must not wait.
package firewall

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"golang.org/x/sys/unix"
)

// TableName names aqmd's table, whose family is inet.
const TableName = "aqmd"

var ownTable = &nftables.Table{Family: nftables.TableFamilyINet, Name: TableName}

// A Link is one direction of one interface.
type Link struct {
	Feed
	Selection
}

// A Feed says where a link's packets are taken, and how they come back.
type Feed struct {
	Interface  string // matched by name, so it need not exist
	Downstream bool
	Local      bool   // also take the router's own traffic
	Queue      uint16 // the first queue
	Queues     int    // the kernel spreads flows over this many
	Mark       uint32 // the bit that asks for CE; 0 where the daemon never sets one
}

func (l Link) setsCE() bool { return l.Mark != 0 }

const (
	// latePriority follows the user's filters, so that what they drop is not counted.
	latePriority = 10000
	// beforeSourceNAT leaves LAN addresses visible.
	beforeSourceNAT = 98
)

// A crossing is a chain that queues packets and the one at which they resume.
type crossing struct{ queue, resume *nftables.Chain }

var (
	forwardDown = crossing{
		baseChain("forward_down", nftables.ChainHookForward, latePriority),
		baseChain("forward_up", nftables.ChainHookForward, latePriority+1),
	}
	forwardUp = crossing{
		forwardDown.resume,
		baseChain("forward_last", nftables.ChainHookForward, latePriority+2),
	}
	inputDown = crossing{
		baseChain("input_down", nftables.ChainHookInput, latePriority),
		baseChain("input_last", nftables.ChainHookInput, latePriority+1),
	}
	// The output hook will not do: there the kernel routes a packet again if its
	// mark changed, which sends a VPN's own packets back into its tunnel.
	postroutingUp = crossing{
		baseChain("postrouting_up", nftables.ChainHookPostrouting, beforeSourceNAT),
		baseChain("postrouting_last", nftables.ChainHookPostrouting, beforeSourceNAT+1),
	}
	setCEChain = &nftables.Chain{Table: ownTable, Name: "set_ce"}
)

func baseChain(name string, hook *nftables.ChainHook, priority nftables.ChainPriority) *nftables.Chain {
	accept := nftables.ChainPolicyAccept
	return &nftables.Chain{
		Table: ownTable, Name: name, Type: nftables.ChainTypeFilter,
		Hooknum: hook, Priority: &priority, Policy: &accept,
	}
}

func (l Link) crossings() []crossing {
	switch {
	case l.Downstream && l.Local:
		return []crossing{forwardDown, inputDown}
	case l.Downstream:
		return []crossing{forwardDown}
	case l.Local:
		return []crossing{postroutingUp}
	default:
		return []crossing{forwardUp}
	}
}

// A plan is the whole content of the table.
type plan struct {
	chains   []*nftables.Chain
	counters []string
	leases   []nftables.SetElement
	rules    []*nftables.Rule
}

// newPlan looks at conntrack only if it is tracking already, since a rule that does so switches it on.
func newPlan(links []Link, features Features, tracking bool) *plan {
	p := &plan{}
	// A chain's queue rules end it, so they stand after the rules that resume there.
	for _, link := range links {
		for _, crossing := range link.crossings() {
			p.add(crossing.resume, link.match(features), p.count(link, passedCounter), link.applyMark())
		}
		if link.AckGroup != 0 && features.Log {
			p.addAckCopies(link, features)
		}
	}
	for _, link := range links {
		own := &nftables.Chain{Table: ownTable, Name: fmt.Sprintf("link_%d", link.Queue)}
		if link.Local && link.Probes {
			p.addProbeExceptions(link, features)
		}
		for _, crossing := range link.crossings() {
			p.add(crossing.queue, link.match(features), goTo(own))
		}
		p.addExceptions(own, link, tracking)
		p.add(own, p.whileLeased(link), enqueue(features.Queue, link.Queue, link.Queues))
	}
	p.addMulticastMeters(links)
	p.addRenewal()
	if slices.ContainsFunc(links, Link.setsCE) {
		p.add(setCEChain, setCEv4())
		p.add(setCEChain, setCEv6())
	}
	return p
}

func (p *plan) add(chain *nftables.Chain, parts ...[]expr.Any) {
	if !slices.Contains(p.chains, chain) {
		p.chains = append(p.chains, chain)
	}
	p.rules = append(p.rules, &nftables.Rule{Table: ownTable, Chain: chain, Exprs: slices.Concat(parts...)})
}

func (l Link) match(features Features) []expr.Any {
	const metaSlaveName = 34 // NFT_META_SDIFNAME
	key := expr.MetaKeyOIFNAME
	switch {
	case l.Downstream && l.InVRF:
		key = metaSlaveName // the packet now names the VRF as its way in
	case l.Downstream:
		key = expr.MetaKeyIIFNAME
	}
	match := named(key, l.Interface)
	if l.Local && features.IPsec {
		match = append(match, notInsideIPsec(l.Downstream)...)
	}
	return match
}

// notInsideIPsec skips the clear copy of a packet that also crosses the hooks as
// ESP. Both name the same interface, which the two copies in other tunnels do not.
func notInsideIPsec(downstream bool) []expr.Any {
	const (
		metaSecpath = 25 // NFT_META_SECPATH
		routeXfrm   = 4  // NFT_RT_XFRM
	)
	if downstream {
		return metaIs(metaSecpath, 0)
	}
	return []expr.Any{&expr.Rt{Key: routeXfrm, Register: register}, compare(expr.CmpOpEq, 0)}
}

// enqueue hands the packet to a queue, or lets it pass if nobody is bound to that.
func enqueue(kind QueueKind, first uint16, queues int) []expr.Any {
	count := uint16(max(queues, 1))
	if kind == NativeQueue {
		return []expr.Any{&expr.Queue{Num: first, Total: count, Flag: expr.QueueFlagBypass}}
	}
	info := make(xt.Unknown, 8) // struct xt_NFQ_info_v3, padded
	binary.NativeEndian.PutUint16(info[0:], first)
	binary.NativeEndian.PutUint16(info[2:], count)
	binary.NativeEndian.PutUint16(info[4:], uint16(expr.QueueFlagBypass))
	return []expr.Any{&expr.Target{Name: "NFQUEUE", Rev: 3, Info: &info}}
}

// applyMark ends at the test of the mark bit for all but a signalled packet.
func (l Link) applyMark() []expr.Any {
	if !l.setsCE() {
		return nil
	}
	zero := hostOrder(0)
	return []expr.Any{
		&expr.Meta{Key: expr.MetaKeyMARK, Register: register},
		andXor(hostOrder(l.Mark), zero),
		compare(expr.CmpOpNeq, zero...),

		&expr.Meta{Key: expr.MetaKeyMARK, Register: register},
		andXor(hostOrder(^l.Mark), zero),
		&expr.Meta{Key: expr.MetaKeyMARK, Register: register, SourceRegister: true},
		&expr.Verdict{Kind: expr.VerdictJump, Chain: setCEChain.Name},
	}
}

func setCEv4() []expr.Any {
	const ecnBits, checksumOffset = 0x03, 10
	return setCE(unix.NFPROTO_IPV4, ecnBits, &expr.Payload{CsumType: expr.CsumTypeInet, CsumOffset: checksumOffset})
}

func setCEv6() []expr.Any {
	const ecnBits = 0x30
	return setCE(unix.NFPROTO_IPV6, ecnBits, &expr.Payload{})
}

// setCE marks a family's packets but for Not-ECT ones. The field lies in the header's second byte, but the first two
// are written: IPv4's checksum needs a whole word, and recent kernels silently skip a write to that byte alone in IPv6.
func setCE(family, ecnBits byte, write *expr.Payload) []expr.Any {
	write.OperationType, write.SourceRegister = expr.PayloadWrite, register
	write.Base, write.Len = expr.PayloadBaseNetworkHeader, 2
	return append(ofFamily(family),
		loadHeader(1, 1), andXor([]byte{ecnBits}, []byte{0}), compare(expr.CmpOpNeq, 0),
		loadHeader(0, 2), andXor([]byte{0xff, ^ecnBits}, []byte{0, ecnBits}), write,
	)
}
