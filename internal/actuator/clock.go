//go:build amd64 || arm64 || arm || riscv64

package actuator

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// tick is the unit of the times on the board.
const tick = time.Duration(1) << programLimitTICK_SHIFT

// A clock joins Go's time to the program's, which counts from boot.
type clock struct {
	start   time.Time
	atStart time.Duration
}

func newClock() clock {
	// The program does not see the offset of a time namespace. Without the file there is none.
	var seconds, nanoseconds time.Duration
	offsets, _ := os.ReadFile("/proc/self/timens_offsets")
	_, _ = fmt.Sscanf(string(offsets), "monotonic %d %d", &seconds, &nanoseconds)

	var best clock
	for attempt, closest := 0, time.Hour; attempt < 3; attempt++ {
		var now unix.Timespec
		before := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // that clock always exists
		if took := time.Since(before); took < closest {
			closest, best = took, clock{before, time.Duration(now.Nano()) - seconds*time.Second - nanoseconds} //nolint:durationcheck // a count of seconds
		}
	}
	return best
}

func (c *clock) now() time.Duration { return c.atStart + time.Since(c.start) }

func (c *clock) time(sinceBoot uint64) time.Time {
	return c.start.Add(time.Duration(sinceBoot) - c.atStart)
}
