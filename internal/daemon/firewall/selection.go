package firewall

import (
	"fmt"
	"math/bits"
	"net"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// A Selection says which of the packets that cross an interface are queued.
// It can change while some of them wait.
type Selection struct {
	Rate     float64        // of the link, in bits a second
	Exempt   []netip.Prefix // far ends that are not behind the line
	FacesLAN bool           // the hosts are beyond the interface, and the far ends on this side
	InVRF    bool
	Bridge   net.HardwareAddr // the interface's address, if it is a bridge
	// Streams counts arriving multicast once, before routing copies it to each network that listens.
	// That takes a hook, which every packet pays for. Without it each copy counts.
	Streams bool
	// Probes lets the router's own pings and handshakes pass, so that they measure the line's queue and not aqmd's.
	Probes bool
	// AckGroup, unless 0, is the NFLOG group that gets copies of some acknowledgements that come back.
	AckGroup uint16
	Leased   bool // queue only while a Lease is renewed
}

var (
	// The first takes in IPv4's broadcast address too.
	groups         = []netip.Prefix{netip.MustParsePrefix("224.0.0.0/3"), netip.MustParsePrefix("ff00::/8")}
	linkOnlyGroups = []netip.Prefix{netip.MustParsePrefix("224.0.0.0/24"), netip.MustParsePrefix("ff02::/16")}

	arrivalChain   = baseChain("prerouting_down", nftables.ChainHookPrerouting, *nftables.ChainPriorityRaw)
	multicastChain = &nftables.Chain{Table: ownTable, Name: "multicast"}
)

// addExceptions lets pass the packets that do not use the line, or that being queued would harm.
func (p *plan) addExceptions(chain *nftables.Chain, l Link, tracking bool) {
	if l.Bridge != nil {
		p.add(chain, l.bridged(), p.count(l, ignoredCounter), accept)
	}
	for _, prefix := range l.Exempt {
		p.add(chain, l.farEnd().within(prefix), p.count(l, exemptCounter), accept)
	}
	// Routing clones multicast, and a queue drops a clone whose conntrack entry is new.
	groupCounter := unqueuedCounter
	if l.Streams {
		groupCounter = ignoredCounter
	}
	for _, prefix := range groups {
		p.add(chain, destination.within(prefix), p.count(l, groupCounter), accept)
	}
	if tracking {
		p.add(chain, firstOfFlow(l.Rate), p.count(l, unqueuedCounter), accept)
	}
}

// addProbeExceptions goes in the chain that meets the router's own packets.
func (p *plan) addProbeExceptions(l Link, features Features) {
	const largest, flagsOffset, synOrReset = 80, 13, 0x06
	chain, own := inputDown.queue, l.match(features)
	if !l.Downstream {
		chain, own = postroutingUp.queue, append(own, metaIs(expr.MetaKeyIIF, 0, 0, 0, 0)...)
	}
	for _, kind := range [][]expr.Any{
		metaIs(expr.MetaKeyL4PROTO, unix.IPPROTO_ICMP),
		metaIs(expr.MetaKeyL4PROTO, unix.IPPROTO_ICMPV6),
		append(metaIs(expr.MetaKeyL4PROTO, unix.IPPROTO_TCP),
			&expr.Payload{DestRegister: register, Base: expr.PayloadBaseTransportHeader, Offset: flagsOffset, Len: 1},
			andXor([]byte{synOrReset}, []byte{0}), compare(expr.CmpOpNeq, 0)),
	} {
		p.add(chain, noLongerThan(largest), own, kind, p.count(l, unqueuedCounter), accept)
	}
}

// addAckCopies lets the daemon time an upload, and leaves the packets of the other direction as they are.
func (p *plan) addAckCopies(l Link, features Features) {
	const (
		largestAck   = 100 // over IPv6, with all the options that TCP can carry
		bitsPerAck   = 2 * 1500 * 8
		wanted, most = 500, 2000 // a second
	)
	// A limit alone would copy only the first of each burst, which have waited longest.
	oneIn := uint32(1) << bits.Len32(uint32(l.Rate/bitsPerAck/wanted))
	sometimes := []expr.Any{
		&expr.Meta{Key: expr.MetaKeyPRANDOM, Register: register}, andXor(hostOrder(oneIn-1), hostOrder(0)), compare(expr.CmpOpEq, hostOrder(0)...),
		&expr.Limit{Type: expr.LimitTypePkts, Unit: expr.LimitTimeSecond, Rate: most, Burst: most / 20},
	}
	back := l
	back.Downstream = true
	own := &nftables.Chain{Table: ownTable, Name: fmt.Sprintf("acks_%d", l.Queue)}
	for _, prefix := range l.Exempt {
		p.add(own, back.farEnd().within(prefix), []expr.Any{&expr.Verdict{Kind: expr.VerdictReturn}})
	}
	p.add(own, sometimes, copyTo(l.AckGroup))
	for _, crossing := range back.crossings() {
		p.add(crossing.queue, back.match(features), noLongerThan(largestAck), metaIs(expr.MetaKeyL4PROTO, unix.IPPROTO_TCP),
			[]expr.Any{&expr.Verdict{Kind: expr.VerdictJump, Chain: own.Name}})
	}
}

func copyTo(group uint16) []expr.Any {
	return []expr.Any{&expr.Log{Key: 1<<unix.NFTA_LOG_GROUP | 1<<unix.NFTA_LOG_QTHRESHOLD, Group: group, QThreshold: 1}}
}

func (l Link) farEnd() end {
	if l.Downstream == l.FacesLAN {
		return destination
	}
	return source
}

// bridged matches a frame that br_netfilter shows to the hooks on its way from
// port to port. Unlike a routed packet, it was not sent to the bridge's address.
func (l Link) bridged() []expr.Any {
	within := slices.Concat(named(expr.MetaKeyIIFNAME, l.Interface), named(expr.MetaKeyOIFNAME, l.Interface))
	if l.Local && !l.Downstream {
		// After routing it names no way in. Nor do the router's own packets, but they have no frame yet.
		within = metaIs(expr.MetaKeyIIF, 0, 0, 0, 0)
	}
	return append(within,
		&expr.Payload{DestRegister: register, Base: expr.PayloadBaseLLHeader, Len: uint32(len(l.Bridge))},
		compare(expr.CmpOpNeq, l.Bridge...))
}

// firstOfFlow matches a packet whose conntrack entry is not yet confirmed. While
// that waited, the flow's next packets would get entries of their own: NAT would
// give them other ports, or the kernel drop them. A flood of such packets exceeds
// the limit and is queued. An untracked packet does not match.
func firstOfFlow(linkRate float64) []expr.Any {
	const (
		confirmed   = 1 << 3 // IPS_CONFIRMED
		shareOfLink = 0.05
		burstBytes  = 64 << 10 // fifty QUIC connections, opened at once
		mostRate    = 1 << 30  // bytes a second; the kernel's arithmetic ends soon after
	)
	zero := hostOrder(0)
	return []expr.Any{
		&expr.Ct{Key: expr.CtKeySTATUS, Register: register},
		andXor(hostOrder(confirmed), zero),
		compare(expr.CmpOpEq, zero...),
		&expr.Limit{
			Type: expr.LimitTypePktBytes, Unit: expr.LimitTimeSecond,
			Rate: uint64(min(max(shareOfLink*linkRate/8, 1), mostRate)), Burst: burstBytes,
		},
	}
}

// addMulticastMeters counts the streams that arrive over each line.
func (p *plan) addMulticastMeters(links []Link) {
	for _, l := range links {
		if !l.Streams {
			continue
		}
		arrived := named(expr.MetaKeyIIFNAME, l.Interface)
		for _, prefix := range l.Exempt {
			p.add(multicastChain, arrived, l.farEnd().within(prefix), accept)
		}
		p.add(multicastChain, arrived, p.count(l, multicastCounter))
	}
	if slices.Contains(p.chains, multicastChain) {
		for i, prefix := range groups {
			p.add(arrivalChain, destination.within(prefix), destination.compare(expr.CmpOpNeq, linkOnlyGroups[i]), goTo(multicastChain))
		}
	}
}
