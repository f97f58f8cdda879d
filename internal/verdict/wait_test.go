package verdict

import (
	"testing"
	"time"
)

func TestPaceFollowsTheLoad(t *testing.T) {
	var p pace
	now := time.Now()
	// after plans a sleep once the given load has lasted a while.
	after := func(packets int, each, timeout time.Duration) (next sleep) {
		for range 50 {
			now, p.received = now.Add(each), packets
			next = p.plan(now, timeout)
		}
		return next
	}
	gather := sleep{timeout: gatherTime, deaf: true}
	for _, step := range []struct {
		name      string
		got, want sleep
	}{
		{"a ping a second", after(1, time.Second, Forever), sleep{timeout: briefSleep}},
		{"50 Mbit/s", after(1, 240*time.Microsecond, Forever), sleep{timeout: briefSleep}},
		{"50 Mbit/s, shaped", after(1, 240*time.Microsecond, 240*time.Microsecond), sleep{timeout: 240 * time.Microsecond}},
		{"100 Mbit/s", after(1, 120*time.Microsecond, Forever), sleep{timeout: steadyGatherTime, deaf: true}},
		{"100 Mbit/s, shaped", after(1, 120*time.Microsecond, 120*time.Microsecond), sleep{timeout: 120 * time.Microsecond}},
		{"a release that is overdue", after(0, time.Millisecond, 0), sleep{timeout: shortestSleep}},
		{"1 Gbit/s, packet by packet", after(1, 12*time.Microsecond, Forever), gather},
		{"1 Gbit/s, gathered", after(20, 250*time.Microsecond, time.Microsecond), gather},
		{"the first empty batch", p.plan(now.Add(gatherTime), Forever), sleep{timeout: Forever}},
	} {
		if step.got != step.want {
			t.Errorf("%s: got %+v, want %+v", step.name, step.got, step.want)
		}
	}
}
