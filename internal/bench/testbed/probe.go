package testbed

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// A Ping describes a stream of ICMP echo requests from a LAN host to the server.
type Ping struct {
	Route
	// Interval is the mean time between requests. 0 means 10 ms.
	Interval time.Duration
}

// A Probe is a running Ping.
type Probe struct {
	task
	conn           *net.IPConn
	id             int
	request, reply icmp.Type

	mu     sync.Mutex
	echoes Echoes
}

// An Echo is one request. Its RTT is 0 as long as no reply has come.
type Echo struct {
	Sent time.Time
	RTT  time.Duration
}

// Echoes are requests in the order in which they were sent.
type Echoes []Echo

// probeCount tells probes apart, since a raw socket gets every reply.
var probeCount atomic.Uint32

// StartProbe starts pinging in the background.
func (tb *Testbed) StartProbe(spec Ping) (*Probe, error) {
	client, server, err := tb.topology.ends(spec.Route, serverSubnet)
	if err != nil {
		return nil, err
	}
	p := &Probe{id: int(uint16(probeCount.Add(1))), request: ipv4.ICMPTypeEcho, reply: ipv4.ICMPTypeEchoReply}
	network := "ip4:1"
	if spec.IPv6 {
		network, p.request, p.reply = "ip6:58", ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply
	}
	if err := tb.Client.Do(func() (err error) {
		p.conn, err = net.ListenIP(network, &net.IPAddr{IP: client.AsSlice()})
		return err
	}); err != nil {
		return nil, err
	}
	// The kernel's stamp keeps this process's own scheduling out of the figures.
	if err := controlConn(p.conn, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) }); err != nil {
		_ = p.conn.Close()
		return nil, err
	}
	p.task = tb.spawn("probe", func(ctx context.Context) error {
		defer p.conn.Close()
		go p.receive()
		return Schedule{}.run(ctx, func(ctx context.Context) error {
			return p.send(ctx, &net.IPAddr{IP: server.AsSlice()}, cmp.Or(spec.Interval, 10*time.Millisecond))
		})
	})
	return p, nil
}

func (p *Probe) send(ctx context.Context, to net.Addr, interval time.Duration) error {
	for n := uint32(0); ; n++ {
		// The sequence field is too short for a long run, so the number is in the data too.
		echo := icmp.Echo{ID: p.id, Seq: int(uint16(n)), Data: binary.BigEndian.AppendUint32(nil, n)}
		message, err := (&icmp.Message{Type: p.request, Body: &echo}).Marshal(nil)
		if err != nil {
			return err
		}
		p.mu.Lock()
		p.echoes = append(p.echoes, Echo{})
		p.echoes[n].Sent = time.Now()
		p.mu.Unlock()
		_, _ = p.conn.WriteTo(message, to) // A request that cannot leave counts as lost.

		// Uneven gaps cannot fall into step with a cycle of the queue.
		if err := Sleep(ctx, interval/2+rand.N(interval)); err != nil {
			return err
		}
	}
}

// receive reads until the socket is closed.
func (p *Probe) receive() {
	buffer, ancillary := make([]byte, 256), make([]byte, 64)
	for {
		n, ancillaryBytes, _, from, err := p.conn.ReadMsgIP(buffer, ancillary)
		if err != nil {
			return
		}
		packet := buffer[:n]
		if from.IP.To4() != nil && n > 0 {
			packet = packet[min(4*int(packet[0]&0xf), n):]
		}
		message, err := icmp.ParseMessage(p.reply.Protocol(), packet)
		if err != nil || message.Type != p.reply {
			continue
		}
		if echo, ok := message.Body.(*icmp.Echo); ok && echo.ID == p.id && len(echo.Data) == 4 {
			p.record(binary.BigEndian.Uint32(echo.Data), arrivalTime(ancillary[:ancillaryBytes]))
		}
	}
}

func arrivalTime(ancillary []byte) time.Time {
	if len(ancillary) < unix.CmsgLen(int(unsafe.Sizeof(unix.Timespec{}))) {
		return time.Now()
	}
	return time.Unix((*unix.Timespec)(unsafe.Pointer(&ancillary[unix.CmsgLen(0)])).Unix())
}

func (p *Probe) record(n uint32, arrived time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if n < uint32(len(p.echoes)) {
		p.echoes[n].RTT = max(arrived.Sub(p.echoes[n].Sent), 1)
	}
}

// Between gives the requests sent from one time until another. Those still on
// their way look lost, so wait for them first.
func (p *Probe) Between(from, until time.Time) Echoes {
	p.mu.Lock()
	defer p.mu.Unlock()
	bySent := func(echo Echo, t time.Time) int { return echo.Sent.Compare(t) }
	first, _ := slices.BinarySearchFunc(p.echoes, from, bySent)
	end, _ := slices.BinarySearchFunc(p.echoes, until, bySent)
	return slices.Clone(p.echoes[first:max(first, end)])
}

// Settle waits until a request sent after t is answered, by when the earlier ones
// are answered or lost. It gives up after patience.
func (p *Probe) Settle(ctx context.Context, t time.Time, patience time.Duration) error {
	for time.Since(t) < patience && len(p.Between(t, time.Now()).RTTs()) == 0 {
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
