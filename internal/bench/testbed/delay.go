package testbed

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"aqmd/internal/verdict"
)

const (
	// delayGrain is the shortest sleep. Packets due within one leave together.
	delayGrain = 100 * time.Microsecond
	// delayNap is the longest sleep while packets are held, which bounds the socket's backlog.
	delayNap = time.Millisecond
	// delayIdle is how often an idle line looks whether it should end.
	delayIdle = 50 * time.Millisecond

	// delayBurst is the most released at once. More could overflow the next device's backlog.
	delayBurst = 64
	// A line has room for a packet each microsecond of its delay, up to delayMaxPackets, and for delayUnread more.
	delayMaxPackets = 1 << 20
	delayUnread     = 100_000
)

// A delayLine stands in for netem, which not every kernel has, by holding NFQUEUE
// verdicts. It delays one direction by the whole round-trip time: TCP cannot tell
// the difference, and that halves the cost and the jitter. The kernel stamps each
// packet's arrival, so a busy line wakes only when a packet is due.
type delayLine struct {
	queue verdict.Queue
	delay time.Duration
	// detour, unless nil, holds nanoseconds to add to delay.
	detour *atomic.Int64
	// choke, unless its rate is 0, makes the line a bottleneck in place of a delay.
	choke Bottleneck
	held  []heldPacket
	// stalled is told of each release that is over stallFloor late.
	stalled func(stall)
	// resume is when the testbed's latest pause ends.
	resume *atomic.Pointer[time.Time]

	burst [delayBurst]verdict.Decision
}

type heldPacket struct {
	ticket verdict.Ticket
	due    time.Time
}

// The modem's first queues are those of the round-trip times.
const upQueue, firstChokeQueue = MaxRTTs, MaxRTTs + 1

func (tb *Testbed) startDelayLines() error {
	up := tb.topology.UpDelay
	for class, rtt := range tb.topology.rtts() {
		if rtt == 0 || tb.topology.Netem {
			continue
		}
		line := &delayLine{delay: rtt - up, detour: &tb.downDetour}
		if err := errors.Join(tb.startLine(line, tb.Modem, uint16(class)), queueFromServer(tb.Modem, uint16(class))); err != nil {
			return err
		}
	}
	if up == 0 {
		return nil
	}
	return errors.Join(tb.startLine(&delayLine{delay: up, detour: &tb.upDetour}, tb.Modem, upQueue),
		addQueueRules(tb.Modem, forwarded, upQueue, matchMeta(expr.MetaKeyIIFNAME, []byte(ModemInside+"\x00"))))
}

// startLine makes line hold the packets of one of the namespace's queues.
func (tb *Testbed) startLine(line *delayLine, ns *Namespace, number uint16) error {
	line.stalled, line.resume = tb.noteStall, &tb.resume
	// The line reads nothing of a packet, but to the kernel 0 bytes means all.
	options := verdict.Options{Timed: true, GSO: true, Headers: 1, Held: int(min((line.delay + line.choke.Buffer).Microseconds(), delayMaxPackets)), Unread: delayUnread}
	if err := ns.Do(func() (err error) {
		line.queue, err = verdict.OpenTuned(number, options)
		return err
	}); err != nil {
		return err
	}
	tb.spawn("delay line", func(ctx context.Context) error {
		defer line.queue.Close()
		verdict.AddProcessors(1)
		defer verdict.AddProcessors(-1)
		return <-onSpareThread(func() error { return line.run(ctx) })
	})
	return nil
}

func (d *delayLine) run(ctx context.Context) error {
	sharpenTimers()
	for ctx.Err() == nil {
		if err := errors.Join(d.receive(), d.release(), d.sleep()); err != nil {
			return err
		}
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

func (d *delayLine) receive() error {
	for {
		packets, err := d.queue.Receive()
		now := time.Now()
		for i := range packets {
			if d.choke.Rate > 0 {
				err = errors.Join(err, d.enqueue(&packets[i], now))
			} else {
				d.hold(&packets[i], now)
			}
		}
		if err != nil || len(packets) < verdict.BatchSize {
			return err
		}
	}
}

func (d *delayLine) hold(packet *verdict.Packet, now time.Time) {
	// The stamp is wall-clock time. Use it for an age alone, and only a believable one.
	var age time.Duration
	if since := now.Sub(time.UnixMicro(packet.Arrived)); since > 0 && since < time.Second {
		age = since
	}
	due := now.Add(d.delay - age)
	if d.detour != nil {
		due = due.Add(time.Duration(d.detour.Load()))
	}
	d.keep(packet, due)
}

// enqueue holds a packet until the choke would have sent it, or drops it if the buffer is full.
func (d *delayLine) enqueue(packet *verdict.Packet, now time.Time) error {
	free := now
	if len(d.held) > 0 {
		free = d.held[len(d.held)-1].due
	}
	if free.Sub(now) > d.choke.Buffer {
		return d.queue.Send([]verdict.Decision{{Ticket: packet.Ticket, Action: verdict.Drop}})
	}
	d.keep(packet, free.Add(time.Duration(float64(8*(packet.Length+ethernetBytes))/d.choke.Rate*1e9)))
	return nil
}

// keep holds a packet behind the others, also when the delay has just become shorter.
func (d *delayLine) keep(packet *verdict.Packet, due time.Time) {
	if last := len(d.held) - 1; last >= 0 && due.Before(d.held[last].due) {
		due = d.held[last].due
	}
	d.held = append(d.held, heldPacket{ticket: packet.Ticket, due: due})
}

func (d *delayLine) release() error {
	now, due := time.Now(), 0
	for ; due < min(len(d.held), delayBurst) && !d.held[due].due.After(now); due++ {
		d.burst[due].Ticket = d.held[due].ticket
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
	d.held = d.held[due:]
	return d.queue.Send(d.burst[:due])
}

// sleep waits until there may be work. Waking early, as on a signal, does no harm.
func (d *delayLine) sleep() error {
	if len(d.held) == 0 {
		return d.queue.Wait(delayIdle)
	}
	timeout := unix.NsecToTimespec(int64(min(max(time.Until(d.held[0].due), delayGrain), delayNap)))
	_ = unix.Nanosleep(&timeout, nil)
	return nil
}
