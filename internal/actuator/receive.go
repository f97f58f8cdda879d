//go:build amd64 || arm64 || arm || riscv64

package actuator

import (
	"encoding/binary"
	"fmt"
	"os"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/cilium/ebpf/ringbuf"
	"golang.org/x/sys/unix"
)

// Receive returns the samples that are ready, oldest first, without waiting.
func (a *Actuator) Receive() ([]Sample, error) {
	count := 0
	for ; count < BatchSize && a.Unread(); count++ {
		raw := &a.records[count]
		record := ringbuf.Record{RawSample: unsafe.Slice((*byte)(unsafe.Pointer(raw)), unsafe.Sizeof(*raw))}
		if err := a.ring.ReadInto(&record); err != nil {
			return nil, fmt.Errorf("read a sample: %w", err)
		}
		sample := &a.samples[count]
		*sample = Sample{
			Headers: raw.Headers[:min(int(raw.Length), len(raw.Headers))], At: a.clock.time(raw.Time),
			Length: int(raw.Length), Segments: int(raw.Segments), Bytes: int(raw.Bytes), Weight: int(raw.Weight),
			flow: raw.Flow, group: raw.Group,
		}
		flow := a.follow(sample, time.Duration(raw.Time))
		if a.settings.translates() {
			a.nat.restore(sample, &flow.host, a.settings.Ingress, time.Duration(raw.Time))
		}
		a.density.add(sample)
	}
	a.read += count
	return a.samples[:count], nil
}

// Unread reports whether Receive would find anything.
func (a *Actuator) Unread() bool { return a.ring.AvailableBytes() > 0 }

// Wait sleeps for the period while samples come or orders are open, and otherwise until the next sample. Wake ends it.
func (a *Actuator) Wait(period time.Duration) error {
	if a.read > 0 && a.read%BatchSize == 0 && a.Unread() {
		return nil
	}
	quantum := a.density.quantum(a.clock.now())
	atomic.StoreUint32(&a.board.Quantum, quantum)
	active := a.read > 0 || quantum > 0 || len(a.orders.open) > 0
	a.read = 0

	fds := [...]unix.PollFd{{Fd: int32(a.wakeFD), Events: unix.POLLIN}, {Fd: int32(a.objects.Samples.FD()), Events: unix.POLLIN}}
	var errno unix.Errno
	if active {
		// Go's scheduler is not told: it would spend more on each sleep than the samples cost.
		limit := unix.NsecToTimespec(int64(period))
		_, _, errno = unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fds)), 1, uintptr(unsafe.Pointer(&limit)), 0, 0, 0)
	} else {
		atomic.StoreUint32(&a.board.Asleep, 1)
		_, _, errno = unix.Syscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fds)), uintptr(len(fds)), 0, 0, 0, 0)
		atomic.StoreUint32(&a.board.Asleep, 0)
	}
	if errno != 0 && errno != unix.EINTR {
		return os.NewSyscallError("ppoll", errno)
	}
	if fds[0].Revents != 0 {
		var wakes [8]byte
		_, _ = unix.Read(a.wakeFD, wakes[:]) // fails only if already reset
	}
	return nil
}

// Wake ends the current Wait, or the next one.
func (a *Actuator) Wake() {
	var one [8]byte
	binary.NativeEndian.PutUint64(one[:], 1)
	_, _ = unix.Write(a.wakeFD, one[:]) // fails only if a wake-up is already due
}
