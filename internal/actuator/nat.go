//go:build amd64 || arm64 || arm || riscv64

package actuator

import (
	"encoding/binary"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// A question to conntrack costs as much as twenty samples, so they are rationed.
	questionGap   = 4 * time.Millisecond
	questionBurst = 256
	// askAgain is for a flow that conntrack did not know.
	askAgain = time.Second
)

// A lanHost is the LAN's end of a flow, as it is before NAT.
type lanHost struct {
	address     [16]byte
	port        [2]byte
	known       bool
	nextInquiry time.Duration
}

// A tuple points into a packet's headers. On the WAN the near end is the router, if it does NAT.
type tuple struct {
	protocol          uint8
	near, far         []byte
	nearPort, farPort []byte // of TCP and UDP
	echoID            []byte // of ICMP,
	echoType          uint8  // and the type of what the far end sends
}

// restore gives a sample the address and port of its LAN host. A tc program on the WAN sees
// packets after source NAT and before destination NAT, so only conntrack knows them.
func (c *conntrack) restore(sample *Sample, host *lanHost, inbound bool, now time.Duration) {
	asks := !host.known && now >= host.nextInquiry && c.mayAsk(now, sample.repeated)
	var t tuple
	if !asks && !host.known || !t.read(sample.Headers, inbound) {
		return
	}
	if asks {
		c.spent = max(c.spent, now) + questionGap
		host.known, host.nextInquiry = c.ask(&t, host) == nil, now+askAgain
	}
	if host.known {
		copy(t.near, host.address[:])
		copy(t.nearPort, host.port[:])
	}
}

// mayAsk keeps half the ration for flows that have shown that they last.
func (c *conntrack) mayAsk(now time.Duration, repeated bool) bool {
	allowed := questionBurst * questionGap
	if !repeated {
		allowed /= 2
	}
	return c.err == nil && c.spent-now < allowed
}

// read reports whether conntrack could know the packet by these headers.
func (t *tuple) read(headers []byte, inbound bool) bool {
	const ipv4Header, ipv6Header, fragmentBits, leastTransport = 20, 40, 0x3fff, 8
	var transport []byte
	switch {
	case len(headers) >= ipv4Header && headers[0]>>4 == 4 && binary.BigEndian.Uint16(headers[6:])&fragmentBits == 0:
		t.protocol, t.near, t.far = headers[9], headers[12:16], headers[16:20]
		transport = headers[min(max(int(headers[0]&0xf)*4, ipv4Header), len(headers)):]
	case len(headers) >= ipv6Header && headers[0]>>4 == 6:
		t.protocol, t.near, t.far, transport = headers[6], headers[8:24], headers[24:40], headers[ipv6Header:]
	}
	if len(transport) < leastTransport {
		return false
	}
	known := true
	switch t.protocol {
	case unix.IPPROTO_TCP, unix.IPPROTO_UDP:
		t.nearPort, t.farPort = transport[0:2], transport[2:4]
	case unix.IPPROTO_ICMP:
		known = t.readEcho(transport, 8, 0, inbound)
	case unix.IPPROTO_ICMPV6:
		known = t.readEcho(transport, 128, 129, inbound)
	}
	if inbound {
		t.near, t.far, t.nearPort, t.farPort = t.far, t.near, t.farPort, t.nearPort
	}
	return known
}

func (t *tuple) readEcho(icmp []byte, request, reply uint8, inbound bool) bool {
	t.echoID, t.echoType = icmp[4:6], icmp[0]
	if !inbound {
		t.echoType ^= request ^ reply
	}
	return icmp[0] == request || icmp[0] == reply
}
