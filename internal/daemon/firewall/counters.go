package firewall

import (
	"fmt"
	"slices"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// A counterKind is what one of a link's counters counts.
type counterKind string

const (
	// passedCounter stands behind the queue. It is made first, so a listing reads it first.
	passedCounter counterKind = "passed"

	// These stand in front of the queue, and their packets go on to passedCounter.
	unqueuedCounter counterKind = "unqueued" // use the line
	exemptCounter   counterKind = "exempt"   // cross the interface, but not the line
	ignoredCounter  counterKind = "ignored"  // bridged, or copies of multicast

	// multicastCounter stands at a hook of its own.
	multicastCounter counterKind = "multicast"
)

func (k counterKind) name(queue uint16) string { return fmt.Sprintf("%s_%d", k, queue) }

func (p *plan) count(l Link, kind counterKind) []expr.Any {
	name := kind.name(l.Queue)
	if !slices.Contains(p.counters, name) {
		p.counters = append(p.counters, name)
	}
	return []expr.Any{&expr.Objref{Type: unix.NFT_OBJECT_COUNTER, Name: name}}
}

// A Count is packets and their IP lengths.
type Count struct{ Packets, Bytes uint64 }

// Counters are those of the table, by name.
type Counters map[string]Count

// A Tally is what the rules have counted for one link.
type Tally struct {
	// Passed came out of the link's queues, or went past them for any reason.
	// Each segment counts where the queue split a GSO packet.
	Passed uint64
	// Excepted is those of Passed that the rules kept out on purpose. It was read later.
	Excepted uint64
	Unqueued Count // used the line without being queued
	Exempt   Count
}

// Of returns the counts of the link with that first queue, if it has rules.
func (c Counters) Of(queue uint16) (Tally, bool) {
	passed, ok := c[passedCounter.name(queue)]
	unqueued, multicast, exempt := c[unqueuedCounter.name(queue)], c[multicastCounter.name(queue)], c[exemptCounter.name(queue)]
	return Tally{
		Passed:   passed.Packets,
		Excepted: unqueued.Packets + exempt.Packets + c[ignoredCounter.name(queue)].Packets,
		Unqueued: Count{unqueued.Packets + multicast.Packets, unqueued.Bytes + multicast.Bytes},
		Exempt:   exempt,
	}, ok
}

// Counters reads the table's counters.
func (t *Table) Counters() (Counters, error) {
	objects, err := t.socket.list(unix.NFT_MSG_GETOBJ)
	if err != nil {
		return nil, fmt.Errorf("read the counters of table inet %s: %w", TableName, err)
	}
	counters := make(Counters, len(objects))
	for _, object := range objects {
		if Number(Attribute(object, unix.NFTA_OBJ_TYPE)) == unix.NFT_OBJECT_COUNTER {
			data := Attribute(object, unix.NFTA_OBJ_DATA)
			counters[Text(Attribute(object, unix.NFTA_OBJ_NAME))] = Count{
				Number(Attribute(data, unix.NFTA_COUNTER_PACKETS)), Number(Attribute(data, unix.NFTA_COUNTER_BYTES)),
			}
		}
	}
	return counters, nil
}
