package verdict

import (
	"encoding/binary"
	"math"
	"slices"
	"syscall"
	"testing"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
	"pgregory.net/rapid"
)

const testBit = 1 << 27

type outcome struct{ id, verdict, mark uint32 }

// A kernelModel applies verdict messages to its queue as the kernel does.
type kernelModel struct {
	queue    []outcome
	done     []outcome
	messages int
}

func (k *kernelModel) apply(t rapid.TB, sent []byte) {
	messages, err := syscall.ParseNetlinkMessage(sent)
	if err != nil {
		t.Fatal(err)
	}
	for _, message := range messages {
		k.messages++
		attributes, err := netlink.UnmarshalAttributes(message.Data[4:])
		if err != nil || attributes[0].Type != attrVerdictHeader {
			t.Fatalf("attributes %v: %v", attributes, err)
		}
		verdict, id := binary.BigEndian.Uint32(attributes[0].Data), binary.BigEndian.Uint32(attributes[0].Data[4:])
		k.queue = slices.DeleteFunc(k.queue, func(p outcome) bool {
			if p.id != id && (message.Header.Type != msgVerdictBatch || int32(p.id-id) > 0) {
				return false
			}
			if p.verdict = verdict; len(attributes) > 1 && attributes[1].Type == attrMark {
				p.mark = binary.BigEndian.Uint32(attributes[1].Data)
			}
			k.done = append(k.done, p)
			return true
		})
	}
}

func (k *kernelModel) send(t rapid.TB, q *tuned, decisions []Decision) {
	for len(decisions) > 0 {
		decisions = q.encode(decisions)
		k.apply(t, q.out)
	}
}

func newUnboundTuned() *tuned {
	q := &tuned{out: make([]byte, 0, 2*sendLimit)}
	q.adopt(Options{Mark: testBit, Held: 1000})
	return q
}

// However packets are held and released, each gets its own verdict, in the order
// given, and a batch verdict never takes along one that is still held.
func TestVerdictsComeOutAsDecided(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		q, kernel := newUnboundTuned(), &kernelModel{}
		id := math.MaxUint32 - rapid.Uint32Range(0, 200).Draw(t, "ids before the wrap")
		var tickets []Ticket
		for range rapid.IntRange(1, 8).Draw(t, "turns") {
			for _, mark := range rapid.SliceOfN(rapid.SampledFrom([]uint32{0, 0, 0, 0xca6c, testBit | 1}), 0, 200).Draw(t, "marks") {
				id++
				tickets, kernel.queue = append(tickets, q.pending.add(id, mark)), append(kernel.queue, outcome{id: id, mark: mark})
			}
			var decisions []Decision
			var want []outcome
			held := slices.Clone(kernel.queue)
			for range rapid.IntRange(0, len(held)).Draw(t, "released") {
				i := max(0, rapid.IntRange(-len(held), len(held)-1).Draw(t, "place"))
				action, p := rapid.SampledFrom([]Action{Accept, Accept, SetCE, Drop}).Draw(t, "action"), held[i]
				want = append(want, map[Action]outcome{
					Accept: {p.id, verdictAccept, p.mark &^ testBit},
					SetCE:  {p.id, verdictAccept, p.mark | testBit},
					Drop:   {p.id, verdictDrop, p.mark},
				}[action])
				decisions = append(decisions, Decision{tickets[i], action})
				held, tickets = slices.Delete(held, i, i+1), slices.Delete(tickets, i, i+1)
			}
			kernel.done = nil
			if kernel.send(t, q, decisions); !slices.Equal(kernel.done, want) {
				t.Fatalf("the kernel did %v, want %v", kernel.done, want)
			}
		}
	})
}

func TestRunsShareOneMessage(t *testing.T) {
	q, kernel := newUnboundTuned(), &kernelModel{}
	decisions := make([]Decision, BatchSize)
	for i := range decisions {
		decisions[i].Ticket = q.pending.add(uint32(i), 0)
	}
	decisions[20].Action = SetCE
	if kernel.send(t, q, decisions); kernel.messages != 3 {
		t.Errorf("%d messages, want one for the mark and one on either side", kernel.messages)
	}
}

func TestLongSendsAreSplit(t *testing.T) {
	q, kernel := newUnboundTuned(), &kernelModel{}
	decisions := make([]Decision, 1000)
	for i := range decisions {
		kernel.queue = append(kernel.queue, outcome{id: uint32(i)})
		decisions[i] = Decision{q.pending.add(uint32(i), 0), Action(i % 3)}
	}
	kernel.send(t, q, decisions)
	if len(kernel.done) != len(decisions) || cap(q.out) != 2*sendLimit {
		t.Errorf("%d verdicts, through a buffer of %d bytes", len(kernel.done), cap(q.out))
	}
}

// overSocketPair returns a queue, and the socket that stands in for the kernel.
func overSocketPair(t *testing.T) (q *tuned, kernel int) {
	t.Helper()
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = unix.Close(fds[0]), unix.Close(fds[1]) })
	q = newUnboundTuned()
	q.fd, q.wakeFD = fds[0], -1
	q.allocate(metadataBytes)
	return q, fds[1]
}

func TestACappedBufferIsReported(t *testing.T) {
	q, _ := overSocketPair(t)
	// The buffer is only a limit, and the kernel grants nobody this one.
	if err := q.setBuffer(math.MaxInt32); err != nil || q.Shortfall() == nil {
		t.Errorf("got %v, and no shortfall", err)
	}
	if err := q.setBuffer(16 << 10); err != nil || q.Shortfall() != nil {
		t.Errorf("got %v and %v", err, q.Shortfall())
	}
}

func TestThePacketPathAllocatesNothing(t *testing.T) {
	q, kernel := overSocketPair(t)
	message, reply, decisions := packetMessage(t, 1), make([]byte, 64), make([]Decision, 1)

	allocations := testing.AllocsPerRun(100, func() {
		_, writeErr := unix.Write(kernel, message)
		waitErr := q.Wait(Forever)
		packets, err := q.Receive()
		if writeErr != nil || waitErr != nil || err != nil || len(packets) != 1 {
			t.Fatal(writeErr, waitErr, err, len(packets))
		}
		decisions[0] = Decision{packets[0].Ticket, SetCE}
		if err := q.Send(decisions); err != nil {
			t.Fatal(err)
		}
		if _, err := unix.Read(kernel, reply); err != nil {
			t.Fatal(err)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}
