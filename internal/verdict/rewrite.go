package verdict

import (
	"errors"
	"fmt"

	"github.com/florianl/go-nfqueue/v2"

	"aqmd/internal/ecn"
)

const (
	// maxPayload is the most that a netlink attribute can carry, either way.
	maxPayload = 65531
	// packetCost is what the kernel charges a socket for a message with a full-sized packet, with margin.
	packetCost = 4096
)

// rewriter copies whole packets and returns the marked ones with CE set.
//
// go-nfqueue owns the socket and sends the verdicts, but its Register is not used.
// That binds and configures in separate messages, so it drops packets and can
// fail when a user's own rule is already queueing; and it cannot drain on exit.
type rewriter struct {
	socket
	conn *nfqueue.Nfqueue

	// copies holds, by ticket, each packet that may yet be marked. They are reused.
	copies [][]byte
}

// OpenRewrite binds a queue that sets CE itself, and so needs no mark bit and no later chain.
func OpenRewrite(number uint16, options Options) (Queue, error) {
	conn, err := nfqueue.Open(&nfqueue.Config{NfQueue: number})
	if err != nil {
		return nil, openError(err)
	}
	q := &rewriter{conn: conn}
	raw, err := conn.Con.SyscallConn()
	if err == nil {
		var bindErr error
		err = raw.Control(func(fd uintptr) { bindErr = q.bind(int(fd), number, q.adopt(options)) })
		err = errors.Join(err, bindErr)
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return q, nil
}

// adopt leaves GSO off. A returned packet loses its checksum offload, so the
// kernel must segment it and finish its checksum before it is queued.
func (q *rewriter) adopt(options Options) settings {
	q.pending.reserve(options.Held)
	return settings{
		copyBytes: maxPayload,
		length:    options.Held + options.Unread,
		buffer:    options.Unread * packetCost,
	}
}

func (q *rewriter) Configure(options Options) error { return q.configure(q.adopt(options)) }

func (q *rewriter) Receive() ([]Packet, error) {
	packets, _, err := q.receive()
	for i := range packets {
		q.keep(&packets[i])
	}
	return packets, err
}

// keep copies a packet that a verdict might have to change.
func (q *rewriter) keep(packet *Packet) {
	for int(packet.Ticket) >= len(q.copies) {
		q.copies = append(q.copies, nil)
	}
	kept := q.copies[packet.Ticket][:0]
	if field := ecn.Read(packet.Data); field == ecn.ECT0 || field == ecn.ECT1 {
		// The kernel would cut the packet to the length of a partial copy.
		packet.Unmarkable = len(packet.Data) < packet.Length || !sound(packet.Data)
		if !packet.Unmarkable {
			kept = append(kept, packet.Data...)
		}
	}
	q.copies[packet.Ticket] = kept
}

// sound reports whether a packet that has its fixed header may be changed. IPv4's checksum must cover a whole one.
func sound(packet []byte) bool {
	const leastHeader = 20
	header := int(packet[0]&0xf) * 4
	return packet[0]>>4 == 6 || header >= leastHeader && header <= len(packet)
}

func (q *rewriter) Send(decisions []Decision) error {
	if err := q.send(decisions); err != nil {
		return fmt.Errorf("send a verdict: %w", err)
	}
	return nil
}

func (q *rewriter) send(decisions []Decision) (err error) {
	var last uint32
	inRun := false
	for _, decision := range decisions {
		id, _, oldest := q.pending.remove(decision.Ticket)
		packet := q.copies[decision.Ticket]
		changed := decision.Action == SetCE && ecn.SetCE(packet)
		if oldest && !changed && decision.Action != Drop {
			last, inRun = id, true
			continue
		}
		if inRun {
			if err := q.conn.SetVerdictBatch(last, nfqueue.NfAccept); err != nil {
				return err
			}
			inRun = false
		}
		switch {
		case changed:
			err = q.conn.SetVerdictWithOption(id, nfqueue.NfAccept, nfqueue.WithAlteredPacket(packet))
		case decision.Action == Drop:
			err = q.conn.SetVerdict(id, nfqueue.NfDrop)
		default:
			err = q.conn.SetVerdict(id, nfqueue.NfAccept)
		}
		if err != nil {
			return err
		}
	}
	if inRun {
		return q.conn.SetVerdictBatch(last, nfqueue.NfAccept)
	}
	return nil
}

func (q *rewriter) Close() error { return errors.Join(q.unbind(), q.conn.Close()) }
