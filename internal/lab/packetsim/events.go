package packetsim

import (
	"math"
	"time"
)

const never = time.Duration(math.MaxInt64)

type event struct {
	at   time.Duration
	fire func() // bound once by its owner, so that scheduling allocates nothing
}

// An agenda is a binary heap of events. container/heap would box each one and
// call through an interface at every level of the innermost loop.
type agenda []event

func (a agenda) next() time.Duration {
	if len(a) == 0 {
		return never
	}
	return a[0].at
}

func (a *agenda) add(at time.Duration, fire func()) {
	heap := append(*a, event{})
	*a = heap
	i := len(heap) - 1
	for i > 0 && heap[(i-1)/2].at > at {
		heap[i] = heap[(i-1)/2]
		i = (i - 1) / 2
	}
	heap[i] = event{at, fire}
}

func (a *agenda) take() event {
	heap := *a
	size := len(heap) - 1
	first, moved := heap[0], heap[size]
	i := 0
	for child := 1; child < size; child = 2*i + 1 {
		if child+1 < size && heap[child+1].at < heap[child].at {
			child++
		}
		if heap[child].at >= moved.at {
			break
		}
		heap[i] = heap[child]
		i = child
	}
	heap[i] = moved
	*a = heap[:size]
	return first
}

// A pipe delays packets and keeps their order. Only its head is on the agenda,
// which therefore stays small however many packets are in flight.
type pipe struct {
	sim        *simulation
	head, tail *packet
	exit       func(*packet)
	fire       func()
}

func newPipe(sim *simulation, exit func(*packet)) *pipe {
	p := &pipe{sim: sim, exit: exit}
	p.fire = p.emit
	return p
}

func (p *pipe) put(pkt *packet, due time.Duration) {
	pkt.next = nil
	if p.head == nil {
		pkt.due, p.head = due, pkt
		p.sim.events.add(due, p.fire)
	} else {
		pkt.due, p.tail.next = max(due, p.tail.due), pkt
	}
	p.tail = pkt
}

func (p *pipe) emit() {
	pkt := p.head
	if p.head = pkt.next; p.head != nil {
		p.sim.events.add(p.head.due, p.fire)
	}
	p.exit(pkt)
}

// A timer is a retransmission timer. Nearly every acknowledgement postpones it,
// so postponing only moves the deadline, and the event looks again when it fires.
type timer struct {
	sim       *simulation
	deadline  time.Duration
	scheduled time.Duration // the earliest of its events
	expire    func()
	fire      func()
}

func (t *timer) init(sim *simulation, expire func()) {
	*t = timer{sim: sim, deadline: never, scheduled: never, expire: expire}
	t.fire = t.check
}

func (t *timer) set(after time.Duration) {
	t.deadline = t.sim.now + after
	t.schedule()
}

func (t *timer) cancel()       { t.deadline = never }
func (t *timer) pending() bool { return t.deadline != never }

func (t *timer) schedule() {
	if t.deadline < t.scheduled {
		t.scheduled = t.deadline
		t.sim.timers.add(t.deadline, t.fire)
	}
}

func (t *timer) check() {
	if t.sim.now != t.scheduled {
		return // superseded by an earlier event
	}
	t.scheduled = never
	if t.deadline > t.sim.now {
		t.schedule()
		return
	}
	t.deadline = never
	t.expire()
}
