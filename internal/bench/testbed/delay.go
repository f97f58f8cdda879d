package testbed

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// From linux/netfilter/nfnetlink_queue.h.
const (
	queuePacket       = unix.NFNL_SUBSYS_QUEUE << 8
	queueConfig       = unix.NFNL_SUBSYS_QUEUE<<8 | 2
	queueBatchVerdict = unix.NFNL_SUBSYS_QUEUE<<8 | 3

	attrPacketHeader, attrVerdict, attrTimestamp                   = 1, 2, 4
	attrCommand, attrParams, attrMaxLength, attrFlagMask, attrFlag = 1, 2, 3, 4, 5

	commandBind, copyMetadata, flagGSO, verdictAccept = 1, 1, 4, 1

	queueHeaderBytes = unix.NLMSG_HDRLEN + 4
)

const (
	// delayGrain is the shortest sleep. Packets due within one leave together.
	delayGrain = 100 * time.Microsecond
	// delayNap is the longest sleep while packets are held, which bounds the socket's backlog.
	delayNap = time.Millisecond
	// delayIdle is how often an idle line looks whether it should end.
	delayIdle = 50 * time.Millisecond
	// stallFloor is the least lateness worth recording.
	stallFloor = time.Millisecond

	delayBatch      = 64
	delayMaxPackets = 1 << 20
)

// A delayLine stands in for netem, which not every kernel has, by holding NFQUEUE
// verdicts. It delays one direction by the whole round-trip time: TCP cannot tell
// the difference, and that halves the cost and the jitter. The kernel stamps each
// packet's arrival, so a busy line wakes only when a packet is due.
type delayLine struct {
	fd    int
	queue uint16
	delay time.Duration
	held  []heldPacket
	// stalled is told of each release that is over stallFloor late.
	stalled func(stall)
	// resume is when the testbed's latest pause ends.
	resume *atomic.Pointer[time.Time]

	headers  [delayBatch]multiHeader
	vectors  [delayBatch]unix.Iovec
	messages [delayBatch][256]byte
	request  []byte
}

type heldPacket struct {
	id  uint32
	due time.Time
}

type stall struct {
	ended  time.Time
	length time.Duration
}

func (tb *Testbed) noteStall(s stall) {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	// Catching up takes many late releases, which are all one stall.
	if last := len(tb.stalls) - 1; last >= 0 && s.ended.Sub(tb.stalls[last].ended) < 100*time.Millisecond {
		tb.stalls[last].length = max(tb.stalls[last].length, s.length)
		return
	}
	tb.stalls = append(tb.stalls, s)
}

// LongestStall is the most by which the delay line ran late between two times, or
// 0 if under a millisecond. It shows when a busy machine has disturbed a measurement.
func (tb *Testbed) LongestStall(from, until time.Time) (longest time.Duration) {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	for _, s := range tb.stalls {
		if s.ended.After(from) && !s.ended.After(until) {
			longest = max(longest, s.length)
		}
	}
	return longest
}

// PausePath makes the delay line release nothing for a time, and then all that is due, as
// when the machine stands still. It is not counted as a stall.
func (tb *Testbed) PausePath(length time.Duration) {
	resume := time.Now().Add(length)
	tb.resume.Store(&resume)
}

// multiHeader is struct mmsghdr.
type multiHeader struct {
	unix.Msghdr
	length uint32
}

func (tb *Testbed) startDelayLines() error {
	for class, rtt := range tb.topology.rtts() {
		if rtt == 0 || tb.topology.Netem {
			continue
		}
		line := &delayLine{queue: uint16(class), delay: rtt, stalled: tb.noteStall, resume: &tb.resume}
		if err := tb.Modem.Do(line.open); err != nil {
			return fmt.Errorf("open a queue (kernel module nfnetlink_queue): %w", err)
		}
		tb.spawn("delay line", func(ctx context.Context) error {
			defer unix.Close(line.fd)
			addProcessors(1)
			defer addProcessors(-1)
			return <-onSpareThread(func() error { return line.run(ctx) })
		})
		if err := queueFromServer(tb.Modem, line.queue); err != nil {
			return err
		}
	}
	return nil
}

func (d *delayLine) open() (err error) {
	for i := range d.headers {
		d.vectors[i].Base = &d.messages[i][0]
		d.vectors[i].SetLen(len(d.messages[i]))
		d.headers[i].Iov = &d.vectors[i]
		d.headers[i].SetIovlen(1)
	}
	if d.fd, err = unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_NETFILTER); err != nil {
		return err
	}
	if err = d.bind(); err != nil {
		_ = unix.Close(d.fd)
	}
	return err
}

func (d *delayLine) bind() error {
	const socketBytes = 32 << 20
	if unix.SetsockoptInt(d.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBytes) != nil {
		// In a user namespace, net.core.rmem_max is the most to be had.
		if err := unix.SetsockoptInt(d.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBytes); err != nil {
			return err
		}
	}
	// The kernel stamps packets only while some socket asks for it.
	if err := unix.SetsockoptInt(d.fd, unix.SOL_SOCKET, unix.SO_TIMESTAMP, 1); err != nil {
		return err
	}
	d.begin(queueConfig)
	d.put(attrCommand, commandBind<<24)
	d.put(attrParams, 0, copyMetadata<<24)
	d.put(attrMaxLength, delayMaxPackets)
	d.put(attrFlagMask, flagGSO)
	d.put(attrFlag, flagGSO)
	if err := d.send(); err != nil {
		return err
	}
	return d.receive() // A refusal is already waiting.
}

func (d *delayLine) run(ctx context.Context) error {
	sharpenTimers()
	for ctx.Err() == nil {
		if err := errors.Join(d.receive(), d.release()); err != nil {
			return err
		}
		d.sleep()
	}
	return nil
}

// sharpenTimers makes this thread wake on time, as far as its privileges allow.
func sharpenTimers() {
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0)
	// A short slice lets a thread preempt others as it wakes. A real-time policy would
	// too, but when such a thread spins in Go's runtime it starves the one it waits for.
	prompt := unix.SchedAttr{Runtime: uint64(delayGrain), Nice: -20, Flags: unix.SCHED_FLAG_RESET_ON_FORK}
	if unix.SchedSetAttr(0, &prompt, 0) != nil {
		prompt.Nice = 0
		_ = unix.SchedSetAttr(0, &prompt, 0)
	}
}

var processors sync.Mutex

// addProcessors changes GOMAXPROCS. A goroutine that sleeps in the kernel thousands of
// times a second needs a processor to itself, or each time it must queue to get one back.
func addProcessors(n int) {
	processors.Lock()
	defer processors.Unlock()
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + n)
}

func (d *delayLine) receive() error {
	for {
		count, _, errno := unix.Syscall6(unix.SYS_RECVMMSG, uintptr(d.fd), uintptr(unsafe.Pointer(&d.headers[0])), delayBatch, unix.MSG_DONTWAIT, 0, 0)
		switch errno {
		case 0:
		case unix.EAGAIN, unix.EINTR:
			return nil
		case unix.ENOBUFS:
			return errors.New("lost packets, as the machine is too slow for this rate or net.core.rmem_max too small")
		default:
			return errno
		}
		now := time.Now()
		for i := range count {
			if err := d.hold(d.messages[i][:d.headers[i].length], now); err != nil {
				return err
			}
		}
		if count < delayBatch {
			return nil
		}
	}
}

func (d *delayLine) hold(message []byte, now time.Time) error {
	if len(message) < queueHeaderBytes {
		return nil
	}
	if binary.NativeEndian.Uint16(message[4:]) != queuePacket {
		// ENOENT: the packet went when its interface did.
		if errno := unix.Errno(-int32(binary.NativeEndian.Uint32(message[unix.NLMSG_HDRLEN:]))); errno != unix.ENOENT {
			return errno
		}
		return nil
	}
	id, arrived := parseQueued(message[queueHeaderBytes:])
	// The stamp is wall-clock time. Use it for an age alone, and only a believable one.
	var age time.Duration
	if since := now.Sub(arrived); since > 0 && since < time.Second {
		age = since
	}
	d.held = append(d.held, heldPacket{id: id, due: now.Add(d.delay - age)})
	return nil
}

// parseQueued finds a packet's id and, if it has one, its time of arrival.
func parseQueued(attributes []byte) (id uint32, arrived time.Time) {
	for len(attributes) >= unix.NLA_HDRLEN {
		length := int(binary.NativeEndian.Uint16(attributes))
		if length < unix.NLA_HDRLEN || length > len(attributes) {
			break
		}
		switch kind, value := binary.NativeEndian.Uint16(attributes[2:]), attributes[unix.NLA_HDRLEN:length]; {
		case kind == attrPacketHeader && len(value) >= 4:
			id = binary.BigEndian.Uint32(value)
		case kind == attrTimestamp && len(value) >= 16:
			arrived = time.Unix(int64(binary.BigEndian.Uint64(value)), 1000*int64(binary.BigEndian.Uint64(value[8:])))
		}
		attributes = attributes[min((length+3)&^3, len(attributes)):]
	}
	return id, arrived
}

func (d *delayLine) release() error {
	now, due := time.Now(), 0
	// A larger burst could overflow the next device's backlog.
	for due < min(len(d.held), delayBatch) && !d.held[due].due.After(now) {
		due++
	}
	if due == 0 {
		return nil
	}
	late := now.Sub(d.held[0].due)
	if resume := d.resume.Load(); resume != nil {
		if now.Before(*resume) {
			return nil
		}
		late = min(late, now.Sub(*resume))
	}
	if late > stallFloor {
		d.stalled(stall{ended: now, length: late})
	}
	d.begin(queueBatchVerdict)
	d.put(attrVerdict, verdictAccept, d.held[due-1].id)
	d.held = d.held[due:]
	return d.send()
}

// sleep waits until there may be work. Waking early, as on a signal, does no harm.
func (d *delayLine) sleep() {
	if len(d.held) == 0 {
		timeout := unix.NsecToTimespec(int64(delayIdle))
		_, _ = unix.Ppoll([]unix.PollFd{{Fd: int32(d.fd), Events: unix.POLLIN}}, &timeout, nil)
		return
	}
	timeout := unix.NsecToTimespec(int64(min(max(time.Until(d.held[0].due), delayGrain), delayNap)))
	_ = unix.Nanosleep(&timeout, nil)
}

func (d *delayLine) begin(kind uint16) {
	d.request = append(d.request[:0], make([]byte, queueHeaderBytes)...)
	binary.NativeEndian.PutUint16(d.request[4:], kind)
	binary.NativeEndian.PutUint16(d.request[6:], unix.NLM_F_REQUEST)
	binary.BigEndian.PutUint16(d.request[queueHeaderBytes-2:], d.queue)
}

// put adds an attribute made of big-endian words.
func (d *delayLine) put(kind uint16, words ...uint32) {
	d.request = binary.NativeEndian.AppendUint16(d.request, uint16(unix.NLA_HDRLEN+4*len(words)))
	d.request = binary.NativeEndian.AppendUint16(d.request, kind)
	for _, word := range words {
		d.request = binary.BigEndian.AppendUint32(d.request, word)
	}
}

func (d *delayLine) send() error {
	binary.NativeEndian.PutUint32(d.request, uint32(len(d.request)))
	_, err := unix.Write(d.fd, d.request)
	return err
}
