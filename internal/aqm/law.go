// Package aqm holds the control laws, one a file, and their registry.
//
// A law does no I/O and reads no clock. Time and randomness are passed in, so
// the daemon and the simulator run the same code.
package aqm

import (
	"time"

	"aqmd/internal/ecn"
)

// A Link is what a law knows of the queue that it controls.
type Link struct {
	Capacity float64 // C: bytes a second at which the queue drains
	Packet   float64 // bytes of a full-sized packet on the wire
	Buffer   float64 // bytes that the queue can hold; 0 where the user stated none
	// Indirect is set for a queue modelled behind the bottleneck. That grows only by the
	// headroom, so it tells for how long the line has been full, and not how long its queue is.
	Indirect bool
}

// A Packet is one packet and the queue as that packet finds it.
type Packet struct {
	Now     time.Duration // never decreases
	Bytes   float64       // b: on the wire, all segments of a GSO packet together
	Backlog float64       // q: bytes queued, without this packet
	Delay   time.Duration // this packet's wait: measured at departure, predicted at arrival
	ECN     ecn.Codepoint

	// ClassicDelay is how long the head of the classic queue has waited. It is
	// set only for a law that declares DualQueue.
	ClassicDelay time.Duration
}

// An Action is a law's answer for one packet.
type Action uint8

// The actions.
const (
	Pass   Action = iota
	Signal        // mark the packet if it is ECN-capable, else drop it
	Drop          // drop it whatever its ECN field says
)

// A Law decides which packets carry a congestion signal.
type Law interface {
	// Decide judges one packet. It allocates nothing and keeps no reference to p.
	Decide(p *Packet) Action
	// SetLink adopts a new capacity and keeps the law's state.
	SetLink(Link)
	// Ceiling is the top of the backlog, in bytes, that the law works in. The
	// overload guard sits above it.
	Ceiling() float64
	// State appends one value for each of the Spec's gauges, in their order.
	State(values []float64) []float64
}

// A Load summarises the traffic since the previous Load.
type Load struct {
	Elapsed   time.Duration
	Flows     float64 // flows with more than a trickle of traffic
	Bytes     float64 // offered, before any drop
	Signalled float64 // bytes marked or dropped
	Backlog   float64 // mean that arrivals found, in bytes
}

// An Adaptive law moves its gains with the load. The link reports about ten
// times a second while packets flow, on the packet path: Observe allocates nothing.
type Adaptive interface {
	Observe(Load)
}

// A Virtual law keeps a queue and a count of the load of its own.
type Virtual interface {
	// Queue is its backlog at now, in bytes.
	Queue(now time.Duration) float64
	// Amend adds bytes, or takes them back, where the line's load was not what the law's answers implied.
	Amend(bytes float64)
}

// An OverflowAware law is told when the buffer or the overload guard drops a packet.
type OverflowAware interface {
	Overflow(now time.Duration)
}

// A QueueMarker law also marks packets that were queued before it began to signal.
type QueueMarker interface {
	// MarksQueue says whether an ECN-capable packet that leaves at now is marked.
	MarksQueue(now time.Duration) bool
}
