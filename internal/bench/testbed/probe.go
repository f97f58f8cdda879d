package testbed

import (
	"cmp"
	"context"
	"encoding/binary"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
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
	echoLog
	conn           *net.IPConn
	id             int
	request, reply icmp.Type
}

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
	if err := stampArrivals(p.conn); err != nil {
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
		p.noteSent()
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
