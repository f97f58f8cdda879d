//go:build amd64 || arm64 || arm || riscv64

package actuator

import (
	"encoding/binary"
	"os"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Wait sleeps for the period while samples come or orders are open, and otherwise until the next sample or Wake.
func (a *Actuator) Wait(period time.Duration) error {
	if a.read > 0 && a.read%BatchSize == 0 && a.Unread() {
		return nil
	}
	quantum := a.density.quantum(a.clock.now())
	atomic.StoreUint32(&a.board.Quantum, quantum)
	active := a.read > 0 || quantum > 0 || len(a.orders.open) > 0
	if a.read = 0; active {
		return a.timer.sleep(period)
	}

	atomic.StoreUint32(&a.board.Asleep, 1)
	defer atomic.StoreUint32(&a.board.Asleep, 0)
	fds := [...]unix.PollFd{{Fd: int32(a.wakeFD), Events: unix.POLLIN}, {Fd: int32(a.objects.Samples.FD()), Events: unix.POLLIN}}
	if _, _, errno := unix.Syscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fds)), uintptr(len(fds)), 0, 0, 0, 0); errno != 0 && errno != unix.EINTR {
		return os.NewSyscallError("ppoll", errno)
	}
	if fds[0].Revents != 0 {
		var wakes [8]byte
		_, _ = unix.Read(a.wakeFD, wakes[:]) // fails only if already reset
	}
	return nil
}

// Wake makes the current Wait, or the next one, end within its period.
func (a *Actuator) Wake() {
	var one [8]byte
	binary.NativeEndian.PutUint64(one[:], 1)
	_, _ = unix.Write(a.wakeFD, one[:]) // fails only if a wake-up is already due
}

// A timer sleeps on a descriptor in Go's poller, which wakes one thread. time.Sleep wakes two,
// and a sleep in a system call keeps the runtime's monitor awake. Wake-ups cost more than the samples.
type timer struct {
	file    *os.File
	conn    syscall.RawConn
	step    func(fd uintptr) (done bool) // kept, so that a sleep allocates nothing
	setting unix.ItimerSpec
	set     bool
	errno   unix.Errno
}

func newTimer() (*timer, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC|unix.TFD_NONBLOCK)
	if err != nil {
		return nil, os.NewSyscallError("timerfd_create", err)
	}
	t := &timer{file: os.NewFile(uintptr(fd), "timer")}
	t.step = t.setOnce
	t.conn, err = t.file.SyscallConn()
	return t, err
}

func (t *timer) sleep(period time.Duration) error {
	t.setting.Value, t.set = unix.NsecToTimespec(int64(period)), false
	if err := t.conn.Read(t.step); err != nil || t.errno == 0 {
		return err
	}
	return os.NewSyscallError("timerfd_settime", t.errno)
}

// setOnce is called before the wait and again after it. Setting the timer also clears it, so it is never read.
func (t *timer) setOnce(fd uintptr) (done bool) {
	if t.set {
		return true
	}
	_, _, t.errno = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, fd, 0, uintptr(unsafe.Pointer(&t.setting)), 0, 0, 0)
	t.set = true
	return t.errno != 0
}
