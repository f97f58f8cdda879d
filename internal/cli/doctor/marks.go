package doctor

import (
	"encoding/binary"
	"math"
	"math/bits"

	"golang.org/x/sys/unix"

	"aqmd/internal/daemon/firewall"
)

// A markValue is what a register may hold.
type markValue struct {
	bits    uint32 // that the rule itself can set
	unknown uint32 // bits that come from the packet, or from a step that is not understood
}

var anyValue = markValue{unknown: math.MaxUint32}

func (v markValue) or(other markValue) markValue {
	return markValue{v.bits | other.bits, v.unknown | other.unknown}
}

// registers holds the values that are known.
type registers map[uint64]markValue

func (r registers) read(register []byte) markValue {
	if value, known := r[firewall.Number(register)]; known {
		return value
	}
	return anyValue
}

// marksSet returns what a rule may put into the packet's mark, or into the
// connection's, from which other rules restore it. Rules that only test the
// mark do no harm, as aqmd clears its bit before they see it.
func marksSet(steps []firewall.Step, mapValues func(name string) markValue) (set markValue) {
	held := registers{}
	for _, step := range steps {
		get := func(path ...uint16) []byte { return firewall.Attribute(step.Data, path...) }
		number := func(attribute uint16) uint64 { return firewall.Number(get(attribute)) }
		// A mark that is only moved has been counted where it was made.
		move := func(isMark bool, source, destination uint16) {
			switch {
			case !isMark:
				delete(held, number(destination))
			case get(source) != nil:
				set = set.or(held.read(get(source)))
			default:
				held[number(destination)] = markValue{}
			}
		}
		switch step.Kind() {
		case "immediate":
			held[number(unix.NFTA_IMMEDIATE_DREG)] = markValue{bits: word(get(unix.NFTA_IMMEDIATE_DATA, unix.NFTA_DATA_VALUE))}
		case "bitwise":
			held[number(unix.NFTA_BITWISE_DREG)] = bitwise(step, held.read(get(unix.NFTA_BITWISE_SREG)))
		case "lookup":
			if get(unix.NFTA_LOOKUP_DREG) != nil && number(unix.NFTA_LOOKUP_DREG) != unix.NFT_REG_VERDICT {
				held[number(unix.NFTA_LOOKUP_DREG)] = mapValues(firewall.Text(get(unix.NFTA_LOOKUP_SET)))
			}
		case "numgen":
			held[number(unix.NFTA_NG_DREG)] = valueInRange(number(unix.NFTA_NG_OFFSET), number(unix.NFTA_NG_MODULUS))
		case "hash":
			held[number(unix.NFTA_HASH_DREG)] = valueInRange(number(unix.NFTA_HASH_OFFSET), number(unix.NFTA_HASH_MODULUS))
		case "meta":
			move(number(unix.NFTA_META_KEY) == unix.NFT_META_MARK, unix.NFTA_META_SREG, unix.NFTA_META_DREG)
		case "ct":
			move(number(unix.NFTA_CT_KEY) == unix.NFT_CT_MARK, unix.NFTA_CT_SREG, unix.NFTA_CT_DREG)
		case "MARK", "CONNMARK":
			set.bits |= word(get(unix.NFTA_TARGET_INFO)) // both begin with the value to set
		case "HMARK":
			set = set.or(anyValue)
		default:
			clear(held) // it may have written any of them
		}
	}
	return set
}

func bitwise(step firewall.Step, in markValue) markValue {
	const (
		operation, operand         = 6, 7    // NFTA_BITWISE_OP, NFTA_BITWISE_DATA
		andXor, shiftUp, shiftDown = 0, 1, 2 // enum nft_bitwise_ops
	)
	value := func(attribute uint16) uint32 {
		return word(firewall.Attribute(step.Data, attribute, unix.NFTA_DATA_VALUE))
	}
	switch firewall.Number(firewall.Attribute(step.Data, operation)) {
	case andXor:
		mask := value(unix.NFTA_BITWISE_MASK)
		return markValue{in.bits&mask | value(unix.NFTA_BITWISE_XOR), in.unknown & mask}
	case shiftUp:
		return markValue{in.bits << value(operand), math.MaxUint32 << value(operand)}
	case shiftDown:
		return markValue{in.bits >> value(operand), math.MaxUint32 >> value(operand)}
	default:
		return anyValue
	}
}

// valueInRange is any of count numbers from first on.
func valueInRange(first, count uint64) markValue {
	last := first + max(count, 1) - 1
	return markValue{bits: uint32(last | (1<<bits.Len64(first^last) - 1))}
}

func word(data []byte) uint32 {
	if len(data) < 4 {
		return 0
	}
	return binary.NativeEndian.Uint32(data)
}
