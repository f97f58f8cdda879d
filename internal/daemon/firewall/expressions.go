package firewall

import (
	"encoding/binary"
	"net"
	"net/netip"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// register is the only one that the rules need.
const register = unix.NFT_REG_1

var accept = []expr.Any{&expr.Verdict{Kind: expr.VerdictAccept}}

func hostOrder(word uint32) []byte { return binary.NativeEndian.AppendUint32(nil, word) }

func goTo(chain *nftables.Chain) []expr.Any {
	return []expr.Any{&expr.Verdict{Kind: expr.VerdictGoto, Chain: chain.Name}}
}

func metaIs(key expr.MetaKey, value ...byte) []expr.Any {
	return []expr.Any{&expr.Meta{Key: key, Register: register}, compare(expr.CmpOpEq, value...)}
}

func named(key expr.MetaKey, name string) []expr.Any {
	padded := make([]byte, unix.IFNAMSIZ)
	copy(padded, name)
	return metaIs(key, padded...)
}

func noLongerThan(bytes byte) []expr.Any {
	return []expr.Any{
		&expr.Meta{Key: expr.MetaKeyLEN, Register: register},
		&expr.Byteorder{SourceRegister: register, DestRegister: register, Op: expr.ByteorderHton, Len: 4, Size: 4},
		compare(expr.CmpOpLte, 0, 0, 0, bytes),
	}
}

func ofFamily(family byte) []expr.Any { return metaIs(expr.MetaKeyNFPROTO, family) }

// An end is one of a packet's two addresses, in the order of the IP header.
type end uint32

const (
	source end = iota
	destination
)

// within matches packets of the prefix's family whose address at this end lies in it.
func (e end) within(prefix netip.Prefix) []expr.Any {
	family := byte(unix.NFPROTO_IPV6)
	if prefix.Addr().Is4() {
		family = unix.NFPROTO_IPV4
	}
	return append(ofFamily(family), e.compare(expr.CmpOpEq, prefix)...)
}

// compare takes the family as known. It loads no more than it needs, as the kernel is fastest with a word or less.
func (e end) compare(op expr.CmpOp, prefix netip.Prefix) []expr.Any {
	const sourceOffset4, sourceOffset6 = 12, 8
	address := prefix.Masked().Addr().AsSlice()
	offset := sourceOffset6 + uint32(e)*net.IPv6len
	if prefix.Addr().Is4() {
		offset = sourceOffset4 + uint32(e)*net.IPv4len
	}
	if whole := prefix.Bits() / 8; whole > 0 && prefix.Bits()%8 == 0 {
		return []expr.Any{loadHeader(offset, uint32(whole)), compare(op, address[:whole]...)}
	}
	return []expr.Any{
		loadHeader(offset, uint32(len(address))),
		andXor(net.CIDRMask(prefix.Bits(), 8*len(address)), make([]byte, len(address))),
		compare(op, address...),
	}
}

func loadHeader(offset, length uint32) *expr.Payload {
	return &expr.Payload{DestRegister: register, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: length}
}

func andXor(mask, xor []byte) *expr.Bitwise {
	return &expr.Bitwise{SourceRegister: register, DestRegister: register, Len: uint32(len(mask)), Mask: mask, Xor: xor}
}

func compare(op expr.CmpOp, data ...byte) *expr.Cmp {
	return &expr.Cmp{Op: op, Register: register, Data: data}
}
