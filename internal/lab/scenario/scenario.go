// Package scenario describes an experiment, and reads one from a TOML file.
package scenario

import (
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/link"
)

// A Scenario is one run's network and traffic, checked and with every default
// filled in. Engines share it and must not change it.
type Scenario struct {
	Title string
	Label string // what a sweep set for this run, such as "aqm=pi count=60"; empty without a sweep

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
	Rate    float64      // bits a second at the start
	Changes []RateChange // in order of time
	Buffer  aqm.Value    // the real queue's; in virtual and observe modes, the modem's
	// BufferStated is false if Buffer is the default.
	BufferStated bool
	Loss         float64 // chance that a packet is lost on the line, after the queue

	Law    *aqm.Spec
	Params aqm.Params // only those that the file gave

	// The defaults are the papers' plain FIFO: Shape, NoFairness, no guard, no headroom.
	Mode     link.Mode
	Fairness link.Fairness
	Guard    bool
	Headroom float64
	// Downstream tells the daemon that packets have already crossed the bottleneck.
	Downstream bool
}

// A RateChange gives a link a new rate.
type RateChange struct {
	At   time.Duration
	Rate float64 // bits a second
}

// RateAt is the link's rate at a time, in bits a second.
func (l *Link) RateAt(at time.Duration) float64 {
	rate := l.Rate
	for _, change := range l.Changes {
		if change.At > at {
			break
		}
		rate = change.Rate
	}
	return rate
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
	// A daemon that holds nothing does not know the modem's buffer.
	var buffer aqm.Value
	if l.Mode == link.Shape && l.BufferStated {
		buffer = l.Buffer
	}
	return link.Config{
		Rate: l.Rate, Headroom: l.Headroom, Downstream: l.Downstream, Mode: l.Mode, Fairness: l.Fairness, Packet: s.Packet,
		Law: l.Law, Params: l.Params, Buffer: buffer, NoGuard: !l.Guard,
		Seed: s.Seed<<16 + uint64(index),
	}
}

// A Kind is a sort of traffic, named as its table in a file.
type Kind string

// The kinds of traffic.
const (
	Long  Kind = "flows" // TCP flows that always have data
	Short Kind = "short" // TCP transfers that arrive at random
	UDP   Kind = "udp"   // sources that ignore congestion
)

// A TCP is a congestion control.
type TCP string

// The congestion controls.
const (
	Reno    TCP = "reno"
	NewReno TCP = "newreno"
	Cubic   TCP = "cubic"
	DCTCP   TCP = "dctcp" // sends ECT(1)
)

// TCPs lists the congestion controls, the default first.
var TCPs = []TCP{Reno, NewReno, Cubic, DCTCP}

// A Class is traffic that shares a path, a round-trip time and a behaviour.
type Class struct {
	Name  string
	Kind  Kind
	Count int           // Long flows or UDP sources; 1 for Short
	RTT   time.Duration // propagation only; UDP needs none
	Path  []int         // indexes of Links, in the order crossed
	ECN   bool
	Host  string // classes with one name share a host; by default the class's name

	Start time.Duration
	Stop  time.Duration // Duration where the file gave none
	// Spread scatters the starts of Long flows evenly at random over this long after Start.
	Spread time.Duration

	TCP    TCP // Long and Short
	Window int // Long and Short: the receiver's window in packets; 0 for no limit

	Arrivals float64 // Short: transfers a second, a Poisson process
	Packets  int     // Short: the length of each

	Source Source // UDP
}

// Active reports whether the class sends at a time.
func (c *Class) Active(at time.Duration) bool { return c.Start <= at && at < c.Stop }

// A Pattern is how a UDP source spaces its packets.
type Pattern string

// The patterns.
const (
	Constant Pattern = "constant" // evenly
	OnOff    Pattern = "on-off"   // evenly while on; on and off times are exponential
	MMPP     Pattern = "mmpp"     // a Poisson process whose rate follows a Markov chain
)

// A Source is one UDP sender, as a chain of states. Constant has one state and
// OnOff two, on then off. A state is left for any other with equal chance.
type Source struct {
	Pattern Pattern
	Rates   []float64 // packets a second in each state
	Switch  []float64 // rate of leaving each state, a second; 0 for a lone state
	Packet  int       // bytes on the wire
	// Stages, when not 0, draws each packet's size from an Erlang distribution
	// of this order, with mean Packet. The link's service time is then Erlang too.
	Stages int
}

// Shares is the fraction of time spent in each state.
func (s *Source) Shares() []float64 {
	if len(s.Rates) == 1 {
		return []float64{1}
	}
	shares, total := make([]float64, len(s.Rates)), 0.0
	for _, leave := range s.Switch {
		total += 1 / leave
	}
	for state, leave := range s.Switch {
		shares[state] = 1 / leave / total
	}
	return shares
}

// MeanRate is the source's long-run rate in packets a second.
func (s *Source) MeanRate() float64 {
	mean := 0.0
	for state, share := range s.Shares() {
		mean += share * s.Rates[state]
	}
	return mean
}
