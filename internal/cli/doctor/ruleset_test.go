package doctor

import (
	"encoding/binary"
	"testing"

	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
)

// Not every kernel takes these rules, so they are built here.

func TestMarksOfAnIptablesTarget(t *testing.T) {
	const value, mask = 0x100, 0x3f00
	info := xt.Unknown(binary.NativeEndian.AppendUint32(binary.NativeEndian.AppendUint32(nil, value), mask))
	if got := marksSet([]expr.Any{&expr.Target{Name: "MARK", Rev: 2, Info: &info}}); got != value {
		t.Errorf("got %#x", got)
	}
}

func TestNativeQueueRange(t *testing.T) {
	feed, ok := queueFed([]expr.Any{&expr.Counter{}, &expr.Queue{Num: 5, Total: 2, Flag: expr.QueueFlagBypass | expr.QueueFlagFanout}})
	if !ok || !feed.bypass || feed.covers(4) || !feed.covers(5) || !feed.covers(6) || feed.covers(7) {
		t.Errorf("got %+v", feed)
	}
}
