package testbed

import (
	"context"
	"math"
	"slices"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An Echo is one timed packet. Its RTT is 0 as long as no reply has come. A
// stream's packets get no reply, and theirs is the time to the receiver.
type Echo struct {
	Sent time.Time
	RTT  time.Duration
}

// Echoes are packets in the order in which they were sent.
type Echoes []Echo

// An echoLog times numbered packets.
type echoLog struct {
	mu     sync.Mutex
	echoes Echoes
}

// stampArrivals keeps this process's own scheduling out of the figures.
func stampArrivals(conn syscall.Conn) error {
	return controlConn(conn, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) })
}

func arrivalTime(ancillary []byte) time.Time {
	if len(ancillary) < unix.CmsgLen(int(unsafe.Sizeof(unix.Timespec{}))) {
		return time.Now()
	}
	return time.Unix((*unix.Timespec)(unsafe.Pointer(&ancillary[unix.CmsgLen(0)])).Unix())
}

// noteSent starts the clock of the next packet. Packets are numbered from 0.
func (l *echoLog) noteSent() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.echoes = append(l.echoes, Echo{Sent: time.Now()})
}

func (l *echoLog) record(n uint32, arrived time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if n < uint32(len(l.echoes)) {
		l.echoes[n].RTT = max(arrived.Sub(l.echoes[n].Sent), 1)
	}
}

// Between gives the requests sent from one time until another. Those still on
// their way look lost, so wait for them first.
func (l *echoLog) Between(from, until time.Time) Echoes {
	l.mu.Lock()
	defer l.mu.Unlock()
	bySent := func(echo Echo, t time.Time) int { return echo.Sent.Compare(t) }
	first, _ := slices.BinarySearchFunc(l.echoes, from, bySent)
	end, _ := slices.BinarySearchFunc(l.echoes, until, bySent)
	return slices.Clone(l.echoes[first:max(first, end)])
}

// Settle waits until a request sent after t is answered, by when the earlier ones
// are answered or lost. It gives up after patience.
func (l *echoLog) Settle(ctx context.Context, t time.Time, patience time.Duration) error {
	for time.Since(t) < patience && len(l.Between(t, time.Now()).RTTs()) == 0 {
		if err := Sleep(ctx, 5*time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

// RTTs are the round-trip times of the answered requests, shortest first.
func (e Echoes) RTTs() (rtts []time.Duration) {
	for _, echo := range e {
		if echo.RTT > 0 {
			rtts = append(rtts, echo.RTT)
		}
	}
	slices.Sort(rtts)
	return rtts
}

// Lost counts the unanswered requests.
func (e Echoes) Lost() int { return len(e) - len(e.RTTs()) }

// Quantile is the nearest-rank quantile q of sorted, or 0 if that is empty.
func Quantile(sorted []time.Duration, q float64) time.Duration {
	if len(sorted) == 0 {
		return 0
	}
	return sorted[max(int(math.Ceil(q*float64(len(sorted))))-1, 0)]
}
