package verdict

import (
	"errors"
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// metadataBytes is room for all that a queue message holds besides the packet.
	metadataBytes = 384
	// maxBufferBytes makes batches of whole packets smaller than BatchSize.
	maxBufferBytes = 1 << 20
)

// multiMessage is the kernel's struct mmsghdr.
type multiMessage struct {
	header unix.Msghdr
	length uint32
}

// A socket is the receiving half of a queue, which both kinds share.
type socket struct {
	fd, wakeFD int
	number     uint16
	timed      bool
	pending    pending
	pace       pace

	packets   [BatchSize]Packet
	messages  [BatchSize]multiMessage
	vectors   [BatchSize]unix.Iovec
	buffer    []byte
	stride    int // of buffer, for each message
	batch     int // messages that buffer holds
	shortfall error
}

// bind takes the queue over a netfilter socket, which stays the caller's to close.
func (s *socket) bind(fd int, number uint16, initial settings) (err error) {
	s.fd, s.number, s.timed = fd, number, initial.timed
	if s.timed {
		// The kernel stamps packets only while some socket asks for it.
		err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMP, 1)
	} else {
		// Without this, each overflow of the socket would fail a read.
		err = unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_NO_ENOBUFS, 1)
	}
	if err != nil {
		return os.NewSyscallError("setsockopt", err)
	}
	// A refusal would otherwise quote the request, which may be a whole packet.
	if err := unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_CAP_ACK, 1); err != nil {
		return os.NewSyscallError("setsockopt", err)
	}
	if err := s.setBuffer(initial.buffer); err != nil {
		return err
	}
	s.allocate(initial.copyBytes + metadataBytes)

	// EPERM on bind has two meanings. A command that does nothing tells them apart.
	switch err := s.request(commandAttribute(commandBindFamily)); {
	case errors.Is(err, unix.EPERM):
		return ErrNoPrivilege
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.EOPNOTSUPP):
		return ErrNoSupport
	case err != nil:
		return err
	}
	// One message does it all: a queue that is bound but not yet configured drops packets.
	switch err := s.request(initial.appendAttributes(commandAttribute(commandBind))); {
	case errors.Is(err, unix.EPERM), errors.Is(err, unix.EBUSY):
		return fmt.Errorf("queue %d: %w", number, ErrQueueTaken)
	case err != nil:
		return fmt.Errorf("bind queue %d: %w", number, err)
	}
	s.wakeFD, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	return os.NewSyscallError("eventfd", err)
}

// openError explains a failure to create a netfilter socket.
func openError(err error) error {
	switch {
	case errors.Is(err, unix.EPROTONOSUPPORT), errors.Is(err, unix.EAFNOSUPPORT):
		return ErrNoSupport
	case errors.Is(err, os.ErrPermission):
		return ErrNoPrivilege
	default:
		return fmt.Errorf("open a netfilter socket: %w", err)
	}
}

func (s *socket) allocate(stride int) {
	s.stride = align(stride)
	s.batch = min(BatchSize, maxBufferBytes/s.stride)
	s.buffer = make([]byte, s.batch*s.stride)
	for i := range s.batch {
		s.vectors[i].Base = &s.buffer[i*s.stride]
		s.vectors[i].SetLen(s.stride)
		s.messages[i].header.Iov = &s.vectors[i]
		s.messages[i].header.SetIovlen(1)
	}
}

// setBuffer asks for a receive buffer. Inside a user namespace it cannot be
// forced, and the kernel silently caps it at net.core.rmem_max.
func (s *socket) setBuffer(bytes int) error {
	const doubling = 2 // the kernel doubles what it is given
	if unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bytes/doubling) != nil {
		if err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, bytes/doubling); err != nil {
			return os.NewSyscallError("setsockopt", err)
		}
	}
	granted, err := unix.GetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
	if err != nil {
		return os.NewSyscallError("getsockopt", err)
	}
	s.shortfall = nil
	if granted < bytes {
		s.shortfall = fmt.Errorf("queue %d got a buffer of %d kB, not %d, so a burst may pass unmanaged: "+
			"raise net.core.rmem_max to %d on the host", s.number, granted/1000, bytes/1000, bytes/doubling)
	}
	return nil
}

// Shortfall implements Queue.
func (s *socket) Shortfall() error { return s.shortfall }

// request sends a command before packets flow. The kernel handles it within the
// call, so any refusal is already the first message on the socket.
func (s *socket) request(attributes []byte) error {
	if err := s.write(configMessage(s.number, attributes)); err != nil {
		return err
	}
	n, _, err := unix.Recvfrom(s.fd, s.buffer, unix.MSG_PEEK|unix.MSG_DONTWAIT)
	if errors.Is(err, unix.EAGAIN) {
		return nil
	} else if err != nil {
		return os.NewSyscallError("recvfrom", err)
	}
	_, _, err = parseMessage(s.buffer[:n], new(Packet))
	return err
}

// configure changes a live queue. A refusal comes back through Receive.
func (s *socket) configure(changed settings) error {
	if changed.copyBytes+metadataBytes > s.stride {
		s.allocate(changed.copyBytes + metadataBytes)
	}
	if err := s.setBuffer(changed.buffer); err != nil {
		return err
	}
	return s.write(configMessage(s.number, changed.appendAttributes(nil)))
}

// receive reads one batch, and reports whether the socket had anything at all.
// Neither this call nor write blocks, so both bypass Go's scheduler.
func (s *socket) receive() (packets []Packet, empty bool, err error) {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd),
		uintptr(unsafe.Pointer(&s.messages[0])), uintptr(s.batch), unix.MSG_DONTWAIT, 0, 0)
	s.pace.more = errno == 0 && int(n) == s.batch
	switch errno {
	case 0:
	case unix.EAGAIN:
		return nil, true, nil
	case unix.ENOBUFS:
		if s.timed {
			return nil, false, ErrOverrun
		}
		return nil, false, nil // The kernel had no memory for a refusal, and says so once.
	default:
		return nil, true, os.NewSyscallError("recvmmsg", errno)
	}
	count := 0
	for i := range int(n) {
		packet := &s.packets[count]
		id, isPacket, failure := parseMessage(s.buffer[i*s.stride:][:s.messages[i].length], packet)
		if isPacket {
			packet.Ticket = s.pending.add(id, packet.Mark)
			count++
		} else if err == nil {
			err = failure
		}
	}
	s.pace.received += count
	return s.packets[:count], false, err
}

// write sends messages to the kernel, which forwards the accepted packets within the call.
func (s *socket) write(messages []byte) error {
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd),
		uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return os.NewSyscallError("sendto", errno)
	}
	return nil
}

// unbind gives the queue up. The kernel would drop what is left in it, so its
// length goes to zero first, which makes new packets pass, and the rest is accepted.
func (s *socket) unbind() error {
	err := s.write(configMessage(s.number, appendAttribute(nil, attrConfigLength, 0)))
	for empty := err != nil; !empty; {
		if id, ok := s.pending.newest(); ok {
			err = errors.Join(err, s.write(appendVerdict(nil, msgVerdictBatch, s.number, id, answer{verdict: verdictAccept})))
			s.pending.clear()
		}
		var failure error
		_, empty, failure = s.receive()
		err = errors.Join(err, failure)
	}
	// Closing alone would do, but not at once if a child process is being forked.
	return errors.Join(err, s.write(configMessage(s.number, commandAttribute(commandUnbind))), unix.Close(s.wakeFD))
}
