// Package scenario describes an experiment, and reads one from a TOML file.
package scenario

import (
	"sort"
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/link"
)

// A Scenario is one run's network and traffic, checked and with every default
// filled in. Engines share it and must not change it.
type Scenario struct {
	Title string
	Swept Settings // empty without a sweep
	Label string   // Swept as text

	Duration time.Duration
	Warmup   time.Duration // summary figures cover the rest
	Seed     uint64
	Packet   int // bytes of a full-sized packet on the wire

	Links   []Link
	Classes []Class

	Warnings []string // about the file, each with its line
}

// A Link is one queue and the line that drains it. Delay belongs to the classes.
type Link struct {
	Name    string
	Rate    float64      // bits a second at the start; with a trace, its mean
	Trace   string       // as the file names it; Changes then has its steps
	Changes []RateChange // in order of time
	Buffer  aqm.Value    // the real queue's; in virtual and observe modes, the modem's
	// BufferStated is false if Buffer is the default.
	BufferStated bool
	Loss         float64 // chance that a packet is lost on the line, after the queue

	// With either of these the daemon stands apart from the line, and is not told what it carries.
	Auto       bool    // it finds the rate
	DaemonRate float64 // or takes it to be this; 0 if not

	Law    *aqm.Spec
	Params aqm.Params // only those that the file gave
	// Defaults is empty unless the file chose. See DefaultsInForce.
	Defaults Defaults

	// The defaults are the papers' plain FIFO: Shape, NoFairness, no guard, no headroom.
	Mode     link.Mode
	Fairness link.Fairness
	Guard    bool
	Headroom float64
	// Downstream tells the daemon that packets have already crossed the bottleneck.
	Downstream bool
}

// HasRouter reports whether the daemon stands apart from the line, whose queue is then a modem's.
func (l *Link) HasRouter() bool { return l.Auto || l.DaemonRate > 0 }

// Defaults says where the parameters that a file leaves out come from.
type Defaults string

// The sources of defaults.
const (
	PaperDefaults  Defaults = "paper"  // fixed gains, and thresholds that are shares of the buffer
	DaemonDefaults Defaults = "daemon" // gains that tune themselves, and thresholds that follow the rate
)

// DefaultsInForce are the file's choice, or else the papers' for a real queue with a stated buffer.
func (l *Link) DefaultsInForce() Defaults {
	switch {
	case l.Defaults != "":
		return l.Defaults
	case l.Mode == link.Shape && l.BufferStated && !l.HasRouter():
		return PaperDefaults
	}
	return DaemonDefaults
}

// A RateChange gives a link a new rate.
type RateChange struct {
	At   time.Duration
	Rate float64 // bits a second; 0 for an outage, of which the law is not told
}

// RateAt is the link's rate at a time, in bits a second.
func (l *Link) RateAt(at time.Duration) float64 {
	if past := sort.Search(len(l.Changes), func(i int) bool { return l.Changes[i].At > at }); past > 0 {
		return l.Changes[past-1].Rate
	}
	return l.Rate
}

// Capacity is how many bits the link can carry between two times.
func (l *Link) Capacity(from, to time.Duration) float64 {
	bits, rate := 0.0, l.RateAt(from)
	for _, change := range l.Changes {
		if change.At > from && change.At < to {
			bits += rate * (change.At - from).Seconds()
			from, rate = change.At, change.Rate
		}
	}
	return bits + rate*(to-from).Seconds()
}

// LinkConfig is the daemon's configuration for the link at an index of Links.
func (s *Scenario) LinkConfig(index int) link.Config {
	l := &s.Links[index]
	// A law that is told of a buffer takes the papers' defaults.
	var buffer aqm.Value
	if l.DefaultsInForce() == PaperDefaults {
		buffer = l.Buffer
	}
	return link.Config{
		Rate: l.Rate, Headroom: l.Headroom, Downstream: l.Downstream, Mode: l.Mode, Fairness: l.Fairness, Packet: s.Packet,
		Law: l.Law, Params: l.Params, Buffer: buffer, NoGuard: !l.Guard,
		Seed: s.Seed<<16 + uint64(index),
	}
}

// BufferInForce is the most that the link at an index of Links can queue at its
// first rate. Taildrop has a limit of its own, which may lie below Buffer.
func (s *Scenario) BufferInForce(index int) aqm.Value {
	l, config := &s.Links[index], s.LinkConfig(index)
	path, buffer := config.LawLink(), l.Buffer
	if l.Law.Name == "taildrop" && l.Mode != link.Observe {
		if own := l.Law.Resolve(path, l.Params)["buffer"]; own.Bytes(path) < buffer.Bytes(path) {
			return own
		}
	}
	return buffer
}
