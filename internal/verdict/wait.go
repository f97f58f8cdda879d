package verdict

import (
	"encoding/binary"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// A wake-up costs as much as several packets, on the sender's CPU too. So when
	// packets come closer together than busyGap, the reader sleeps for gatherTime
	// and takes them in one batch, as a network card coalesces its interrupts.
	busyGap    = 60 * time.Microsecond
	gatherTime = 200 * time.Microsecond
	// A reader that holds no packet has no release to time, and so can gather a slower stream too,
	// for longer. The mean packet waits half of it, so a round trip gains that much at most.
	steadyGap        = 200 * time.Microsecond
	steadyGatherTime = 450 * time.Microsecond

	// shortestSleep spares a fast shaper a timer for each packet.
	shortestSleep = 100 * time.Microsecond

	// A sleep up to briefSleep is hidden from Go's scheduler. Told of each one, that
	// polls every 20 µs and passes the processor to and fro, at more cost than the packets'.
	briefSleep = 2 * time.Millisecond
)

// A pace follows how fast packets arrive.
type pace struct {
	since    time.Time // the previous sleep began
	received int       // since then
	more     bool      // the last batch was full

	// Fading sums, over about the last eight sleeps.
	packets float32
	elapsed time.Duration
}

// A sleep is a way to wait.
type sleep struct {
	timeout time.Duration
	deaf    bool // a packet does not end it
}

// plan chooses how to wait for at most about timeout.
func (p *pace) plan(now time.Time, timeout time.Duration) sleep {
	const memory = 8
	p.packets += float32(p.received) - p.packets/memory
	p.elapsed += min(now.Sub(p.since), briefSleep) - p.elapsed/memory
	active := p.received > 0
	p.since, p.received = now, 0

	switch {
	case active && p.packets*float32(busyGap) > float32(p.elapsed):
		return sleep{timeout: gatherTime, deaf: true}
	case timeout != Forever:
		return sleep{timeout: max(timeout, shortestSleep)}
	case active && p.packets*float32(steadyGap) > float32(p.elapsed):
		return sleep{timeout: steadyGatherTime, deaf: true}
	case active:
		return sleep{timeout: briefSleep}
	default:
		return sleep{timeout: Forever}
	}
}

// Wait implements Queue. It does not use Go's poller, which rounds timeouts to a millisecond.
func (s *socket) Wait(timeout time.Duration) error {
	if s.pace.more {
		return nil
	}
	next := s.pace.plan(time.Now(), timeout)
	fds := [...]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}, {Fd: int32(s.wakeFD), Events: unix.POLLIN}}
	count, limit := uintptr(len(fds)), unix.NsecToTimespec(int64(next.timeout))
	if next.deaf {
		count = 0
	}
	var errno unix.Errno
	switch {
	case next.timeout == Forever:
		_, _, errno = unix.Syscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fds)), count, 0, 0, 0, 0)
	case next.timeout > briefSleep:
		_, _, errno = unix.Syscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fds)), count, uintptr(unsafe.Pointer(&limit)), 0, 0, 0)
	default:
		_, _, errno = unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fds)), count, uintptr(unsafe.Pointer(&limit)), 0, 0, 0)
	}
	if errno != 0 && errno != unix.EINTR {
		return os.NewSyscallError("ppoll", errno)
	}
	if fds[1].Revents != 0 {
		var wakes [8]byte
		_, _ = unix.Read(s.wakeFD, wakes[:]) // fails only if already reset
	}
	return nil
}

// Unread implements Queue.
func (s *socket) Unread() bool {
	ready, err := unix.Poll([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}}, 0)
	return ready > 0 || err != nil
}

// Wake implements Queue.
func (s *socket) Wake() {
	var one [8]byte
	binary.NativeEndian.PutUint64(one[:], 1)
	_, _ = unix.Write(s.wakeFD, one[:]) // fails only if a wake-up is already due
}
