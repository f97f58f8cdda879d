package probe

import (
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"
	"unsafe"

	"github.com/mdlayher/socket"
	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// A pinger sends ICMP echo requests of one family, and matches their replies.
type pinger struct {
	conn           *socket.Conn
	request, reply icmp.Type
	// withHeader is set where replies begin with their IP header.
	withHeader bool
	id         int

	mu       sync.Mutex
	sequence uint16
	awaited  [64]echo // by sequence number; six seconds' worth
}

type echo struct {
	peer netip.Addr
	// token is the request's data. Only who has seen that can answer.
	token uint64
	sent  time.Time
}

// openPinger takes a ping socket, which net.ipv4.ping_group_range allows, or else a raw one, which takes CAP_NET_RAW.
func openPinger(device string, isIPv6 bool) (p *pinger, err error) {
	p = &pinger{request: ipv4.ICMPTypeEcho, reply: ipv4.ICMPTypeEchoReply, id: int(uint16(rand.Uint32()))}
	if isIPv6 {
		p.request, p.reply = ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply
	}
	if p.conn, err = openSocket(device, isIPv6, unix.SOCK_DGRAM, p.request.Protocol()); err != nil {
		p.withHeader = !isIPv6
		if p.conn, err = openSocket(device, isIPv6, unix.SOCK_RAW, p.request.Protocol()); err != nil {
			return nil, err
		}
	}
	_ = p.conn.SetsockoptInt(unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) // without it, replies are timed as they are read
	return p, nil
}

func (p *pinger) ping(peer netip.Addr) error {
	token := rand.Uint64()
	p.mu.Lock()
	p.sequence++
	body := icmp.Echo{ID: p.id, Seq: int(p.sequence), Data: binary.BigEndian.AppendUint64(nil, token)}
	p.awaited[body.Seq%len(p.awaited)] = echo{peer, token, time.Now()}
	p.mu.Unlock()
	message, err := (&icmp.Message{Type: p.request, Body: &body}).Marshal(nil)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), leastGap)
	defer cancel()
	return p.conn.Sendto(ctx, message, 0, sockaddr(peer, 0))
}

// listen reads until the socket is closed.
func (p *pinger) listen(answer Answer) {
	buffer, ancillary := make([]byte, 128), make([]byte, 64)
	for {
		n, ancillaryBytes, _, from, err := p.conn.Recvmsg(context.Background(), buffer, ancillary, 0)
		if errno := unix.Errno(0); errors.As(err, &errno) && errno != unix.EBADF {
			continue // the report of an ICMP error
		} else if err != nil {
			return
		}
		received := arrivalTime(ancillary[:ancillaryBytes], time.Now())
		if request, ok := p.match(addressOf(from), buffer[:n]); ok {
			answer(request.peer, request.sent, received)
		}
	}
}

// match finds the request that a packet answers, once.
func (p *pinger) match(from netip.Addr, packet []byte) (request echo, ok bool) {
	if p.withHeader && len(packet) > 0 {
		packet = packet[min(4*int(packet[0]&0xf), len(packet)):]
	}
	message, err := icmp.ParseMessage(p.reply.Protocol(), packet)
	if err != nil || message.Type != p.reply {
		return request, false
	}
	reply, isEcho := message.Body.(*icmp.Echo)
	if !isEcho || len(reply.Data) != 8 {
		return request, false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	slot := &p.awaited[reply.Seq%len(p.awaited)]
	if ok = from.IsValid() && slot.peer == from && slot.token == binary.BigEndian.Uint64(reply.Data); ok {
		request, *slot = *slot, echo{}
	}
	return request, ok
}

// arrivalTime keeps this process's scheduling out of a round trip. The kernel's stamp is
// wall-clock time, so it serves for an age alone, and only a believable one.
func arrivalTime(ancillary []byte, now time.Time) time.Time {
	if len(ancillary) < unix.CmsgLen(int(unsafe.Sizeof(unix.Timespec{}))) {
		return now
	}
	stamp := time.Unix((*unix.Timespec)(unsafe.Pointer(&ancillary[unix.CmsgLen(0)])).Unix())
	if age := now.Sub(stamp); age > 0 && age < time.Second {
		return now.Add(-age)
	}
	return now
}
