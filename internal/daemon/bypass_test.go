package daemon

import (
	"testing"

	"pgregory.net/rapid"
)

func TestBypassNeverCountsPacketsOnTheirWayAndIsExactAtRest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var count bypassCount
		var passed, missed uint64
		counted := rapid.Uint64Range(0, 1<<40).Draw(t, "left by a killed daemon")
		count.rebase(counted, passed)

		packets := rapid.Uint64Range(0, 1000)
		var onTheirWay uint64
		var stalled bool
		for range rapid.IntRange(1, 20).Draw(t, "ticks") {
			// A stalled loop keeps its verdicts for a further tick.
			if !stalled {
				counted, onTheirWay = counted+onTheirWay, 0
			}
			stalled = rapid.Bool().Draw(t, "stalled")
			through, bypassing := packets.Draw(t, "through"), packets.Draw(t, "bypassing")
			unsent := packets.Draw(t, "unsent")
			onTheirWay += unsent
			passed += through + unsent
			counted += through + bypassing
			missed += bypassing

			before := count.total
			count.update(counted, passed)
			count.settle(func() bool { return !stalled })
			if count.total < before || count.total > missed {
				t.Fatalf("the total went from %d to %d with %d missed", before, count.total, missed)
			}
		}
		if count.update(counted+onTheirWay, passed); count.total != missed {
			t.Fatalf("at rest the total is %d, want %d", count.total, missed)
		}
	})
}

func TestBypassOutlivesLostPacketsAndANewTable(t *testing.T) {
	var count bypassCount
	sent := func() bool { return true }
	count.update(105, 100) // 5 bypass
	count.settle(sent)
	for range 2 { // the kernel drops 50 that aqmd passed, and a quiet tick follows
		count.update(105, 150)
		count.settle(sent)
	}
	if count.update(108, 150); count.total != 8 {
		t.Errorf("after 3 more the total is %d, want 8", count.total)
	}

	count.rebase(0, 400)
	if count.update(12, 410); count.total != 10 {
		t.Errorf("after 2 more in a new table the total is %d, want 10", count.total)
	}
}
