package verdict

import (
	"encoding/binary"
	"errors"
	"fmt"
	"syscall"

	"golang.org/x/sys/unix"
)

// From linux/netfilter/nfnetlink_queue.h and linux/netfilter.h.
const (
	msgPacket       = unix.NFNL_SUBSYS_QUEUE << 8
	msgVerdict      = unix.NFNL_SUBSYS_QUEUE<<8 | 1
	msgConfig       = unix.NFNL_SUBSYS_QUEUE<<8 | 2
	msgVerdictBatch = unix.NFNL_SUBSYS_QUEUE<<8 | 3

	attrPacketHeader  = 1
	attrVerdictHeader = 2
	attrMark          = 3
	attrTimestamp     = 4
	attrPayload       = 10
	attrCaptureLength = 13
	attrSKBInfo       = 14

	attrConfigCommand = 1
	attrConfigParams  = 2
	attrConfigLength  = 3
	attrConfigMask    = 4
	attrConfigFlags   = 5

	commandBind       = 1
	commandUnbind     = 2
	commandBindFamily = 3 // obsolete: the kernel does nothing

	copyPacket   = 2
	flagFailOpen = 1 << 0
	flagGSO      = 1 << 2
	skbInfoGSO   = 1 << 1

	verdictDrop   = 0
	verdictAccept = 1
)

const (
	messageHeader = unix.NLMSG_HDRLEN + 4 // with netfilter's own
	attrTypeMask  = 0x3fff
	// maxPacketLength is far above BIG TCP's 512 kB, and keeps sums within 32 bits.
	maxPacketLength = 1 << 22
)

var errBadMessage = errors.New("the kernel sent a queue message that cannot be read")

func align(length int) int { return (length + 3) &^ 3 }

// parseMessage reads one datagram, which holds one message. It fills packet and
// returns its id, or reports that the message was something else.
func parseMessage(message []byte, packet *Packet) (id uint32, isPacket bool, err error) {
	if len(message) < messageHeader {
		return 0, false, errBadMessage
	}
	switch binary.NativeEndian.Uint16(message[4:]) {
	case msgPacket:
	case unix.NLMSG_ERROR:
		return 0, false, refusal(message)
	default:
		return 0, false, nil
	}

	*packet = Packet{}
	for rest := message[messageHeader:]; len(rest) >= unix.NLA_HDRLEN; {
		kind, value, after := cutAttribute(rest)
		if rest = after; value == nil {
			return 0, false, errBadMessage
		}
		if kind == attrPayload {
			packet.Data = value
			continue
		}
		if len(value) < 4 {
			continue
		}
		switch word := binary.BigEndian.Uint32(value); kind {
		case attrPacketHeader:
			id, isPacket = word, true
		case attrMark:
			packet.Mark = word
		case attrTimestamp:
			if len(value) >= 16 {
				packet.Arrived = int64(binary.BigEndian.Uint64(value)*1e6 + binary.BigEndian.Uint64(value[8:]))
			}
		case attrCaptureLength:
			packet.Length = int(min(word, maxPacketLength))
		case attrSKBInfo:
			packet.GSO = word&skbInfoGSO != 0
		}
	}
	if !isPacket {
		return 0, false, errBadMessage
	}
	// The kernel states the length only when it cut the copy short.
	packet.Length = max(packet.Length, len(packet.Data))
	return id, true, nil
}

// cutAttribute takes the first attribute, whose header must be there. It returns nothing for one that is malformed.
func cutAttribute(data []byte) (kind uint16, value, rest []byte) {
	size := int(binary.NativeEndian.Uint16(data))
	if size < unix.NLA_HDRLEN || size > len(data) {
		return 0, nil, nil
	}
	return binary.NativeEndian.Uint16(data[2:]) & attrTypeMask, data[unix.NLA_HDRLEN:size], data[min(align(size), len(data)):]
}

// refusal returns the error in an NLMSG_ERROR message. ENOENT is none: it answers a
// verdict on a packet that the kernel has dropped, as it does when a device goes down.
func refusal(message []byte) error {
	code := -int32(binary.NativeEndian.Uint32(message[unix.NLMSG_HDRLEN:]))
	if errno := syscall.Errno(code); errno != 0 && errno != unix.ENOENT {
		return fmt.Errorf("the kernel refused a queue message: %w", errno)
	}
	return nil
}

// appendHeader starts a message whose attributes will take the given size.
func appendHeader(b []byte, kind, queue uint16, size int) []byte {
	b = binary.NativeEndian.AppendUint32(b, uint32(messageHeader+size))
	b = binary.NativeEndian.AppendUint16(b, kind)
	b = binary.NativeEndian.AppendUint16(b, unix.NLM_F_REQUEST)
	b = binary.NativeEndian.AppendUint64(b, 0) // sequence and port
	return append(b, unix.AF_UNSPEC, unix.NFNETLINK_V0, byte(queue>>8), byte(queue))
}

// appendAttribute adds an attribute made of big-endian words.
func appendAttribute(b []byte, kind uint16, words ...uint32) []byte {
	b = binary.NativeEndian.AppendUint16(b, uint16(attributeSize(len(words))))
	b = binary.NativeEndian.AppendUint16(b, kind)
	for _, word := range words {
		b = binary.BigEndian.AppendUint32(b, word)
	}
	return b
}

func attributeSize(words int) int { return unix.NLA_HDRLEN + 4*words }

func configMessage(queue uint16, attributes []byte) []byte {
	return append(appendHeader(nil, msgConfig, queue, len(attributes)), attributes...)
}

func commandAttribute(command uint32) []byte {
	return appendAttribute(nil, attrConfigCommand, command<<24)
}

// settings are the kernel's side of Options.
type settings struct {
	copyBytes int
	length    int // packets without a verdict, read or not
	buffer    int // bytes of socket buffer
	gso       bool
	timed     bool
}

func (s settings) appendAttributes(b []byte) []byte {
	var flags uint32
	if !s.timed {
		flags |= flagFailOpen
	}
	if s.gso {
		flags |= flagGSO
	}
	b = appendAttribute(b, attrConfigParams, uint32(s.copyBytes), copyPacket<<24)
	b = appendAttribute(b, attrConfigLength, uint32(s.length))
	b = appendAttribute(b, attrConfigMask, flagFailOpen|flagGSO)
	return appendAttribute(b, attrConfigFlags, flags)
}

// An answer is a verdict as the kernel takes it.
type answer struct {
	verdict uint32
	mark    uint32
	setMark bool
}

// appendVerdict answers one packet, or with msgVerdictBatch every packet up to id.
func appendVerdict(b []byte, kind, queue uint16, id uint32, a answer) []byte {
	size := attributeSize(2)
	if a.setMark {
		size += attributeSize(1)
	}
	b = appendAttribute(appendHeader(b, kind, queue, size), attrVerdictHeader, a.verdict, id)
	if a.setMark {
		b = appendAttribute(b, attrMark, a.mark)
	}
	return b
}
