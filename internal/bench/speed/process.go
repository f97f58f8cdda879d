package speed

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// cpuSeconds is a process's time on a CPU, in the kernel too. It is exact, where
// the figures in /proc are rounded to ticks.
func cpuSeconds(pid int) (float64, error) {
	const schedulerClock = 2 // CPUCLOCK_SCHED, as clock_getcpuclockid encodes it
	var spent unix.Timespec
	if err := unix.ClockGettime(int32(^pid<<3|schedulerClock), &spent); err != nil {
		return 0, fmt.Errorf("read the CPU time of process %d: %w", pid, err)
	}
	return time.Duration(spent.Nano()).Seconds(), nil
}

func residentMegabytes(pid int) (float64, error) {
	kibibytes, err := statusField(fmt.Sprintf("/proc/%d/status", pid), "VmRSS")
	return kibibytes * 1024 / 1e6, err
}

// threadsOf lists the directories of a process's threads.
func threadsOf(pid int) ([]string, error) { return filepath.Glob(fmt.Sprintf("/proc/%d/task/*", pid)) }

// wakeUps counts how often a process's threads have gone to sleep.
func wakeUps(pid int) (total float64, err error) {
	threads, err := threadsOf(pid)
	if err != nil {
		return 0, err
	}
	for _, thread := range threads {
		count, err := statusField(thread+"/status", "voluntary_ctxt_switches")
		if err != nil {
			return 0, err
		}
		total += count
	}
	return total, nil
}

func statusField(path, name string) (value float64, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(text), "\n"+name+":")
	if _, err := fmt.Sscan(rest, &value); err != nil {
		return 0, fmt.Errorf("read %s in %s: %w", name, path, err)
	}
	return value, nil
}
