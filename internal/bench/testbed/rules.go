package testbed

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"golang.org/x/sys/unix"
)

var (
	arriving  = filterChain("arriving", nftables.ChainHookPrerouting)
	forwarded = filterChain("hold", nftables.ChainHookForward)
	leaving   = filterChain("leaving", nftables.ChainHookPostrouting)
)

func filterChain(name string, hook *nftables.ChainHook) nftables.Chain {
	return nftables.Chain{Name: name, Type: nftables.ChainTypeFilter, Hooknum: hook, Priority: nftables.ChainPriorityFilter}
}

// changeTable changes the namespace's table "testbed".
func changeTable(ns *Namespace, change func(*nftables.Conn, *nftables.Table)) error {
	return ns.Do(func() error {
		conn, err := nftables.New()
		if err != nil {
			return err
		}
		change(conn, conn.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: "testbed"}))
		return conn.Flush()
	})
}

func addChain(ns *Namespace, chain nftables.Chain, rules ...[]expr.Any) error {
	return changeTable(ns, func(conn *nftables.Conn, table *nftables.Table) {
		chain.Table = table
		conn.AddChain(&chain)
		for _, rule := range rules {
			conn.AddRule(&nftables.Rule{Table: table, Chain: &chain, Exprs: rule})
		}
	})
}

func matchMeta(key expr.MetaKey, value []byte) []expr.Any {
	return []expr.Any{&expr.Meta{Key: key, Register: 1}, &expr.Cmp{Register: 1, Data: value}}
}

// matchAddress matches packets from addr, or else those to it.
func matchAddress(addr netip.Addr, from bool) []expr.Any {
	family, offset, length := byte(unix.NFPROTO_IPV4), uint32(12), uint32(addr.BitLen()/8)
	if addr.Is6() {
		family, offset = unix.NFPROTO_IPV6, 8
	}
	if !from {
		offset += length
	}
	return append(matchMeta(expr.MetaKeyNFPROTO, []byte{family}),
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: length},
		&expr.Cmp{Register: 1, Data: addr.AsSlice()})
}

func masquerade(router *Namespace) error {
	chain := nftables.Chain{Name: "nat", Type: nftables.ChainTypeNAT, Hooknum: nftables.ChainHookPostrouting, Priority: nftables.ChainPriorityNATSource}
	return addChain(router, chain, append(matchMeta(expr.MetaKeyOIFNAME, []byte(WAN+"\x00")), &expr.Masq{}))
}

// QueueLeavingWAN sends all that the router forwards out of wan to queue n, as a
// user's own rule would. Packets are dropped while nothing reads that queue.
func (tb *Testbed) QueueLeavingWAN(n uint16) error {
	return addQueueRules(tb.Router, forwarded, n, matchMeta(expr.MetaKeyOIFNAME, []byte(WAN+"\x00")))
}

// queueFromServer sends what the modem forwards from the server's nth addresses to queue n.
func queueFromServer(modem *Namespace, n uint16) error {
	match := func(family byte, sourceLastByte uint32) []expr.Any {
		return slices.Concat(
			matchMeta(expr.MetaKeyIIFNAME, []byte(ModemOutside+"\x00")),
			matchMeta(expr.MetaKeyNFPROTO, []byte{family}),
			[]expr.Any{
				&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: sourceLastByte, Len: 1},
				&expr.Cmp{Register: 1, Data: []byte{byte(firstHost + n)}},
			})
	}
	return addQueueRules(modem, forwarded, n, match(unix.NFPROTO_IPV4, 15), match(unix.NFPROTO_IPV6, 23))
}

// addQueueRules sends the chain's packets that fit one of the matches to queue n.
func addQueueRules(ns *Namespace, chain nftables.Chain, n uint16, matches ...[]expr.Any) error {
	add := func(queue expr.Any) error {
		var rules [][]expr.Any
		for _, match := range matches {
			rules = append(rules, append(slices.Clone(match), queue))
		}
		return addChain(ns, chain, rules...)
	}
	native := add(&expr.Queue{Num: n})
	if native == nil {
		return nil
	}
	// Without nft_queue, the iptables target does the same. It takes a first queue, a count and flags.
	info := make(xt.Unknown, 8)
	binary.NativeEndian.PutUint16(info, n)
	binary.NativeEndian.PutUint16(info[2:], 1)
	if compat := add(&expr.Target{Name: "NFQUEUE", Rev: 3, Info: &info}); compat != nil {
		return fmt.Errorf("the kernel needs nft_queue, or nft_compat and xt_NFQUEUE: %w", errors.Join(native, compat))
	}
	return nil
}
