package doctor

import (
	"encoding/binary"
	"testing"

	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"aqmd/internal/daemon/firewall"
)

// Not every kernel takes these rules, so they are built here.
func steps(t testing.TB, expressions ...expr.Any) (steps []firewall.Step) {
	for _, expression := range expressions {
		data, err := expr.Marshal(unix.NFPROTO_INET, expression)
		if err != nil {
			t.Fatal(err)
		}
		steps = append(steps, firewall.Step{
			Name: firewall.Text(firewall.Attribute(data, unix.NFTA_EXPR_NAME)), Data: firewall.Attribute(data, unix.NFTA_EXPR_DATA),
		})
	}
	return steps
}

func TestMarksOfAnIptablesTarget(t *testing.T) {
	const value, mask = 0x100, 0x3f00
	info := xt.Unknown(binary.NativeEndian.AppendUint32(binary.NativeEndian.AppendUint32(nil, value), mask))
	if got := marksSet(steps(t, &expr.Target{Name: "MARK", Rev: 2, Info: &info}), nil); got != (markValue{bits: value}) {
		t.Errorf("got %#x", got)
	}
}

func TestNativeQueueRange(t *testing.T) {
	feed, ok := queueFed(steps(t, &expr.Counter{}, &expr.Queue{Num: 5, Total: 2, Flag: expr.QueueFlagBypass | expr.QueueFlagFanout}))
	if !ok || !feed.bypass || feed.covers(4) || !feed.covers(5) || !feed.covers(6) || feed.covers(7) {
		t.Errorf("got %+v", feed)
	}
}

func TestARangeHasExactlyTheBitsOfItsNumbers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first, count := rapid.Uint64Range(0, 1<<31).Draw(t, "first"), rapid.Uint64Range(1, 5000).Draw(t, "count")
		var want uint32
		for i := range count {
			want |= uint32(first + i)
		}
		if got := valueInRange(first, count).bits; got != want {
			t.Errorf("got %#x, want %#x", got, want)
		}
	})
}

// FuzzStep checks that no step before the load of a constant hides that constant.
func FuzzStep(f *testing.F) {
	for _, step := range steps(f, &expr.Numgen{Register: 1, Modulus: 4}, &expr.Bitwise{Len: 1, Mask: []byte{1}, Xor: []byte{2}}, &expr.Queue{Num: 1}) {
		f.Add(step.Name, step.Data)
	}
	setMark := steps(f, &expr.Immediate{Register: 1, Data: []byte{1, 1, 1, 1}}, &expr.Meta{Key: expr.MetaKeyMARK, Register: 1, SourceRegister: true})
	f.Fuzz(func(t *testing.T, name string, data []byte) {
		rule := append([]firewall.Step{{Name: name, Data: data}}, setMark...)
		queueFed(rule)
		if got := marksSet(rule, func(string) markValue { return anyValue }); got.bits&0x01010101 != 0x01010101 {
			t.Errorf("got %#x", got)
		}
	})
}
