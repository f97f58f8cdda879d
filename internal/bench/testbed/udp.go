package testbed

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"aqmd/internal/ecn"
)

// A UDP describes a stream at a constant rate that ignores all congestion.
type UDP struct {
	Route
	Schedule
	// Rate is in bits a second, counted as the bottleneck does.
	Rate float64
	// FrameBytes is each packet's size as the bottleneck counts it. 0 means the largest.
	FrameBytes int
	ECN        ecn.Codepoint
	DSCP       uint8
	// Down makes the server the sender.
	Down bool
	// Gap, unless nil, draws the time to each next packet, in units of the even spacing at Rate.
	Gap func() float64
}

// A Flood is a running UDP stream.
type Flood struct {
	task
	payloadBytes           int
	sent, received, marked atomic.Uint64
}

// FloodStats counts a flood's packets from its start.
type FloodStats struct {
	Sent, Received uint64
	// Marked counts those received with CE.
	Marked uint64
	// Bytes counts the payload received.
	Bytes uint64
}

// StartUDP starts a flood in the background. A later failure shows in Err.
func (tb *Testbed) StartUDP(spec UDP) (*Flood, error) {
	frame, headers := cmp.Or(spec.FrameBytes, FrameBytes), spec.UDPHeaderBytes()
	if frame < headers || frame > FrameBytes {
		return nil, fmt.Errorf("UDP frames of %d bytes: must be from %d to %d", frame, headers, FrameBytes)
	}
	if !(spec.Rate > 0 && spec.Rate <= MaxRate) {
		return nil, fmt.Errorf("UDP at %g bit/s: must be above 0 and at most 100 Gbit/s", spec.Rate)
	}
	flood := &Flood{payloadBytes: frame - headers}
	var err error
	flood.task, err = tb.spawnUDP("UDP flood", spec.Route, spec.Down, spec.DSCP<<2|byte(spec.ECN), func(ctx context.Context, ends udpEnds) error {
		if err := reportClass(ends.receiver, spec.IPv6); err != nil {
			return err
		}
		go flood.count(ends.receiver)
		return spec.run(ctx, func(ctx context.Context) error {
			return flood.send(ctx, ends.sender, ends.to, spec.Rate/8/float64(frame), spec.Gap)
		})
	})
	return flood, err
}

func reportClass(conn *net.UDPConn, ipv6 bool) error {
	level, option := unix.IPPROTO_IP, unix.IP_RECVTOS
	if ipv6 {
		level, option = unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS
	}
	return controlConn(conn, func(fd int) error { return unix.SetsockoptInt(fd, level, option, 1) })
}

func (f *Flood) send(ctx context.Context, conn *net.UDPConn, to netip.AddrPort, perSecond float64, gap func() float64) error {
	// After a stall, catching up in one burst would be a different load from the one asked for.
	const maxCatchUp = 5 * time.Millisecond
	// Go's own timers are a millisecond coarse, which is as much as the delays being measured.
	const shortestSleep, longestSleep = 200 * time.Microsecond, 20 * time.Millisecond
	if gap == nil {
		gap = func() float64 { return 1 }
	}
	credit, last := 2-gap(), time.Now()
	for ctx.Err() == nil {
		for ; credit >= 1; credit -= gap() {
			if _, err := conn.WriteToUDPAddrPort(payload[:f.payloadBytes], to); err != nil {
				return err
			}
			f.sent.Add(1)
		}
		pause := min(max(time.Duration((1-credit)/perSecond*1e9), shortestSleep), longestSleep)
		timeout := unix.NsecToTimespec(int64(pause))
		_ = unix.Nanosleep(&timeout, nil)
		now := time.Now()
		credit += min(now.Sub(last), pause+maxCatchUp).Seconds() * perSecond
		last = now
	}
	return nil
}

// count reads until conn is closed.
func (f *Flood) count(conn *net.UDPConn) {
	data, ancillary := make([]byte, 1), make([]byte, unix.CmsgSpace(4))
	for {
		_, n, _, _, err := conn.ReadMsgUDPAddrPort(data, ancillary)
		if err != nil {
			return
		}
		f.received.Add(1)
		if n < unix.CmsgLen(1) {
			continue
		}
		// The traffic class is a byte for IPv4 and a native int for IPv6, whose other bytes are zero.
		var class byte
		if _, value, _, err := unix.ParseOneSocketControlMessage(ancillary[:n]); err == nil {
			for _, b := range value {
				class |= b
			}
		}
		if ecn.Codepoint(class&3) == ecn.CE {
			f.marked.Add(1)
		}
	}
}

// Stats reads the flood's counters.
func (f *Flood) Stats() FloodStats {
	received := f.received.Load()
	return FloodStats{Sent: f.sent.Load(), Received: received, Marked: f.marked.Load(), Bytes: received * uint64(f.payloadBytes)}
}
