//go:build amd64 || arm64 || arm || riscv64

package actuator

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// From linux/netfilter/nfnetlink_conntrack.h.
const (
	getEntry = unix.NFNL_SUBSYS_CTNETLINK<<8 | 1

	originalTuple, replyTuple = 1, 2
	tupleAddresses, tupleRest = 1, 2
	sourceIPv4, sourceIPv6    = 1, 3 // the destination follows each
	protocolNumber            = 1
	sourcePort                = 2    // likewise
	icmpID, icmpv6ID          = 4, 7 // the type and the code follow each

	messageHeader = unix.NLMSG_HDRLEN + 4 // with netfilter's
)

// A conntrack asks the kernel's connection tracking about one flow at a time. The libraries for that allocate.
type conntrack struct {
	fd     int
	err    error         // why it cannot
	spent  time.Duration // the ration of questions, up to this time
	buffer [1024]byte    // the tuples come first in an answer, so its end may be cut
}

func openConntrack() *conntrack {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_NETFILTER)
	c := &conntrack{fd: fd, err: os.NewSyscallError("socket", err)}
	if err == nil {
		nobody := make([]byte, 4)
		trial := tuple{protocol: unix.IPPROTO_UDP, near: nobody, far: nobody, nearPort: nobody[:2], farPort: nobody[:2]}
		if err := c.ask(&trial, &lanHost{}); !errors.Is(err, unix.ENOENT) {
			c.err = err
		}
	}
	return c
}

func (c *conntrack) close() {
	if c.fd >= 0 {
		_ = unix.Close(c.fd) // nothing was written that could be lost
	}
}

// ask fills in host. The kernel answers before the write returns.
func (c *conntrack) ask(t *tuple, host *lanHost) error {
	if _, err := c.call(unix.SYS_WRITE, t.appendQuestion(c.buffer[:0])); err != nil {
		return err
	}
	length, err := c.call(unix.SYS_READ, c.buffer[:])
	if err != nil {
		return err
	}
	return readAnswer(c.buffer[:length], t.far, host)
}

// call never waits, so Go's scheduler is not told: that would wake its monitor.
func (c *conntrack) call(number uintptr, b []byte) (int, error) {
	length, _, errno := unix.RawSyscall(number, uintptr(c.fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)))
	if errno != 0 {
		return 0, errno
	}
	return int(length), nil
}

// appendQuestion names the flow as the far end sends it. Conntrack finds an entry by either of its two tuples.
func (t *tuple) appendQuestion(b []byte) []byte {
	family, source := byte(unix.AF_INET), uint16(sourceIPv4)
	if len(t.far) > 4 {
		family, source = unix.AF_INET6, sourceIPv6
	}
	b = b[:messageHeader]
	clear(b)
	binary.NativeEndian.PutUint16(b[4:], getEntry)
	binary.NativeEndian.PutUint16(b[6:], unix.NLM_F_REQUEST)
	b[unix.NLMSG_HDRLEN] = family

	whole := len(b)
	b = appendAttribute(b, originalTuple|unix.NLA_F_NESTED)
	part := len(b)
	b = appendAttribute(b, tupleAddresses|unix.NLA_F_NESTED)
	b = appendAttribute(appendAttribute(b, source, t.far...), source+1, t.near...)
	endNest(b[part:])

	part = len(b)
	b = appendAttribute(appendAttribute(b, tupleRest|unix.NLA_F_NESTED), protocolNumber, t.protocol)
	if t.farPort != nil {
		b = appendAttribute(appendAttribute(b, sourcePort, t.farPort...), sourcePort+1, t.nearPort...)
	} else if t.echoID != nil {
		id := uint16(icmpID)
		if t.protocol == unix.IPPROTO_ICMPV6 {
			id = icmpv6ID
		}
		b = appendAttribute(appendAttribute(appendAttribute(b, id, t.echoID...), id+1, t.echoType), id+2, 0)
	}
	endNest(b[part:])
	endNest(b[whole:])
	binary.NativeEndian.PutUint32(b, uint32(len(b)))
	return b
}

func appendAttribute(b []byte, kind uint16, value ...byte) []byte {
	b = binary.NativeEndian.AppendUint16(b, uint16(unix.NLA_HDRLEN+len(value)))
	b = append(binary.NativeEndian.AppendUint16(b, kind), value...)
	for len(b)%unix.NLA_ALIGNTO != 0 {
		b = append(b, 0)
	}
	return b
}

func endNest(nest []byte) { binary.NativeEndian.PutUint16(nest, uint16(len(nest))) }

// readAnswer takes the source of the tuple that the far end does not send.
func readAnswer(message, far []byte, host *lanHost) error {
	if len(message) < messageHeader {
		return unix.EBADMSG
	}
	if binary.NativeEndian.Uint16(message[4:]) == unix.NLMSG_ERROR {
		return unix.Errno(-int32(binary.NativeEndian.Uint32(message[unix.NLMSG_HDRLEN:])))
	}
	source := uint16(sourceIPv4)
	if len(far) > 4 {
		source = sourceIPv6
	}
	for _, direction := range [...]uint16{originalTuple, replyTuple} {
		found := attribute(message[messageHeader:], direction)
		if address := attribute(attribute(found, tupleAddresses), source); len(address) == len(far) && !bytes.Equal(address, far) {
			copy(host.address[:], address)
			copy(host.port[:], attribute(attribute(found, tupleRest), sourcePort))
			return nil
		}
	}
	return unix.EBADMSG
}

// attribute returns the value of the first attribute of a kind, or nil.
func attribute(attributes []byte, kind uint16) []byte {
	for len(attributes) >= unix.NLA_HDRLEN {
		length := int(binary.NativeEndian.Uint16(attributes))
		if length < unix.NLA_HDRLEN || length > len(attributes) {
			break
		}
		if binary.NativeEndian.Uint16(attributes[2:])&^unix.NLA_F_NESTED == kind {
			return attributes[unix.NLA_HDRLEN:length]
		}
		attributes = attributes[min((length+unix.NLA_ALIGNTO-1)&^(unix.NLA_ALIGNTO-1), len(attributes)):]
	}
	return nil
}
