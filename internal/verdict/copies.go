package verdict

import (
	"encoding/binary"
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// NFLOG's messages have the form of a queue's, with other numbers.
const (
	msgLogPacket   = unix.NFNL_SUBSYS_ULOG << 8
	msgLogConfig   = msgLogPacket | 1
	attrLogPayload = 9
)

// Copies is an NFLOG group: it gets copies of packets, which wait for no verdict.
type Copies struct {
	file   *os.File
	buffer [1024]byte
}

// OpenCopies binds a group. It fails with ErrQueueTaken if another program has that.
func OpenCopies(group uint16) (*Copies, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_NETFILTER)
	if err != nil {
		return nil, openError(err)
	}
	c, bind := &Copies{file: os.NewFile(uintptr(fd), "nflog")}, commandAttribute(commandBind)
	_, err = c.file.Write(append(appendHeader(nil, msgLogConfig, group, len(bind)), bind...))
	// The kernel has answered within the call, if it refuses.
	if n, _ := unix.Read(fd, c.buffer[:]); n >= messageHeader && binary.NativeEndian.Uint16(c.buffer[4:]) == unix.NLMSG_ERROR {
		err = refusal(c.buffer[:n])
	}
	if err == nil {
		return c, nil
	}
	if _ = c.Close(); errors.Is(err, unix.EPERM) || errors.Is(err, unix.EBUSY) {
		err = ErrQueueTaken
	}
	return nil, err
}

// Next waits for a packet, which is valid until the next call. It fails once the group is closed.
func (c *Copies) Next() ([]byte, error) {
	for {
		n, err := c.file.Read(c.buffer[:])
		if errors.Is(err, unix.ENOBUFS) {
			continue
		} else if err != nil {
			return nil, err
		}
		if packet := parseCopy(c.buffer[:n]); packet != nil {
			return packet, nil
		}
	}
}

// Close frees the group.
func (c *Copies) Close() error { return c.file.Close() }

func parseCopy(message []byte) []byte {
	if len(message) < messageHeader || binary.NativeEndian.Uint16(message[4:]) != msgLogPacket {
		return nil
	}
	for rest := message[messageHeader:]; len(rest) >= unix.NLA_HDRLEN; {
		kind, value, after := cutAttribute(rest)
		if rest = after; kind == attrLogPayload {
			return value
		}
	}
	return nil
}
