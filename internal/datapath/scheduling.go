package datapath

import (
	"os"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// askForShortSlices lets this process's threads, and those that they start, run
// sooner after a wake-up on a busy machine, with no greater share of the CPU. It takes
// no privilege. A kernel before 6.12 ignores it, and a sandbox may refuse it; neither does harm.
var askForShortSlices = sync.OnceFunc(func() {
	const slice = 100 * time.Microsecond // the least allowed
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		id, err := strconv.Atoi(thread.Name())
		if err != nil {
			continue
		}
		if attr, err := unix.SchedGetAttr(id, 0); err == nil && attr.Policy == unix.SCHED_NORMAL {
			attr.Runtime = uint64(slice)
			_ = unix.SchedSetAttr(id, attr, 0)
		}
	}
})
