// Package verdict takes packets from a kernel queue (NFQUEUE) and returns verdicts on them.
package verdict

import (
	"errors"
	"time"
)

// The reasons why a queue cannot be opened.
var (
	ErrNoPrivilege = errors.New("no permission to use the kernel's packet queues: run as root, or with CAP_NET_ADMIN")
	ErrQueueTaken  = errors.New("another program is bound to it")
	ErrNoSupport   = errors.New("this kernel has no NFQUEUE support: load the nfnetlink_queue module")
)

// ErrOverrun means that a Timed queue has lost packets.
var ErrOverrun = errors.New("lost packets, as the machine is too slow for this rate or net.core.rmem_max too small")

// BatchSize is the most packets that one Receive returns.
const BatchSize = 256

// Forever makes Wait sleep until a packet arrives or Wake is called.
const Forever time.Duration = -1

// Options configure a queue.
type Options struct {
	// Mark holds the packet-mark bit that asks a later chain for CE. Only the tuned queue uses it.
	Mark uint32
	// GSO lets packets arrive unsegmented. Only the tuned queue uses it.
	GSO bool
	// Headers is how many bytes of each packet the caller reads.
	Headers int
	// Held is the most packets that the caller leaves without a verdict between batches.
	Held int
	// Unread is how many more may wait to be read. Beyond that they pass unseen.
	Unread int
	// Timed is for measuring, and cannot be changed. Packets tell when they arrived, and none
	// passes unseen: one that finds no room is dropped, and Receive returns ErrOverrun.
	// Only the tuned queue uses it.
	Timed bool
}

// A Ticket stands for a packet from Receive until its verdict.
type Ticket uint32

// A Packet awaits a verdict.
type Packet struct {
	Data   []byte // from the IP header on, perhaps cut short; valid until the next Receive
	Length int    // of the whole packet
	// Arrived is the wall clock's time in Unix microseconds, or 0 if the kernel took none.
	Arrived int64
	Ticket  Ticket
	Mark    uint32
	GSO     bool
	// Unmarkable is set where the queue could not set CE without harming the packet.
	Unmarkable bool
}

// An Action is what becomes of a packet.
type Action uint8

// The actions.
const (
	Accept Action = iota
	SetCE
	Drop
)

// A Decision is the verdict on one packet.
type Decision struct {
	Ticket Ticket
	Action Action
}

// A Queue is one bound kernel queue. One goroutine uses it at a time, but any may call Wake and Unread.
type Queue interface {
	// Wait returns once a packet is ready, Wake is called or the timeout passes. It
	// may return early, or a quarter of a millisecond late, to gather a batch.
	Wait(timeout time.Duration) error
	// Wake ends the current Wait, or the next one.
	Wake()
	// Unread reports whether Receive would find anything.
	Unread() bool
	// Receive returns the packets that are ready, oldest first, without waiting.
	Receive() ([]Packet, error)
	// Send passes packets on in the order given, which need not be the order of arrival.
	Send([]Decision) error
	// Configure changes the options and loses no packet.
	Configure(Options) error
	// Shortfall says so, with the remedy, if the kernel granted less room than Unread needs.
	Shortfall() error
	// Close accepts every packet that has no verdict yet, read or not, and unbinds.
	Close() error
}
