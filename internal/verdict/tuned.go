package verdict

import (
	"errors"

	"golang.org/x/sys/unix"
)

const (
	// headerCost is what the kernel charges a socket for a message of headers alone, with margin.
	headerCost = 1280
	// sendLimit keeps a write within a page. The kernel takes a longer one through vmalloc.
	sendLimit = 3584
)

// tuned copies headers only and leaves setting CE to a later chain.
type tuned struct {
	socket
	mark uint32
	out  []byte
}

// OpenTuned binds a queue that asks for CE through a bit of the packet's mark.
// It allocates nothing per packet.
func OpenTuned(number uint16, options Options) (Queue, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_NETFILTER)
	if err != nil {
		return nil, openError(err)
	}
	q := &tuned{out: make([]byte, 0, 2*sendLimit)}
	if err := q.bind(fd, number, q.adopt(options)); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return q, nil
}

func (q *tuned) adopt(options Options) settings {
	q.mark = options.Mark
	q.pending.reserve(options.Held)
	return settings{
		copyBytes: options.Headers,
		length:    options.Held + options.Unread,
		buffer:    options.Unread * headerCost,
		gso:       options.GSO,
		timed:     options.Timed,
	}
}

func (q *tuned) Configure(options Options) error { return q.configure(q.adopt(options)) }

func (q *tuned) Receive() ([]Packet, error) {
	packets, _, err := q.receive()
	return packets, err
}

func (q *tuned) Send(decisions []Decision) error {
	for len(decisions) > 0 {
		decisions = q.encode(decisions)
		if err := q.write(q.out); err != nil {
			return err
		}
	}
	return nil
}

// encode fills q.out and returns the decisions that did not fit. A run of equal
// answers in order of arrival becomes one batch verdict. Marked packets are not
// sent ahead of the run around them, since that would reorder their flow.
func (q *tuned) encode(decisions []Decision) []Decision {
	var run struct {
		answer answer
		last   uint32
		open   bool
	}
	out := q.out[:0]
	for ; len(decisions) > 0 && len(out) < sendLimit; decisions = decisions[1:] {
		id, mark, oldest := q.pending.remove(decisions[0].Ticket)
		next := q.answer(decisions[0].Action, mark)
		if run.open && (!oldest || next != run.answer) {
			out = appendVerdict(out, msgVerdictBatch, q.number, run.last, run.answer)
		}
		run.answer, run.last, run.open = next, id, oldest
		if !oldest {
			out = appendVerdict(out, msgVerdict, q.number, id, next)
		}
	}
	if run.open {
		out = appendVerdict(out, msgVerdictBatch, q.number, run.last, run.answer)
	}
	q.out = out
	return decisions
}

// answer keeps every other bit of the packet's mark, since a verdict replaces all 32.
func (q *tuned) answer(action Action, mark uint32) answer {
	switch {
	case action == Drop:
		return answer{verdict: verdictDrop}
	case action == SetCE:
		return answer{verdict: verdictAccept, mark: mark | q.mark, setMark: true}
	case mark&q.mark != 0:
		// Another program set the bit. Left there, it would put CE on all that program's packets.
		return answer{verdict: verdictAccept, mark: mark &^ q.mark, setMark: true}
	default:
		return answer{verdict: verdictAccept}
	}
}

func (q *tuned) Close() error { return errors.Join(q.unbind(), unix.Close(q.fd)) }
