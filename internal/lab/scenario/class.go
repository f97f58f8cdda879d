package scenario

import (
	"math"
	"math/rand/v2"
	"time"

	"aqmd/internal/link"
)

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
	BBR     TCP = "bbr"
	DCTCP   TCP = "dctcp"
	Prague  TCP = "prague"
)

// TCPs lists the congestion controls, the default first.
var TCPs = []TCP{Reno, NewReno, Cubic, BBR, DCTCP, Prague}

// IsReno reports whether the window grows by a packet in a round trip and halves at a signal, as the papers assume.
func (t TCP) IsReno() bool { return t == Reno || t == NewReno }

// Scalable reports whether it sends ECT(1), and answers marks in proportion to their share.
func (t TCP) Scalable() bool { return t == DCTCP || t == Prague }

// A Class is traffic that shares a path, a round-trip time and a behaviour.
type Class struct {
	Name  string
	Kind  Kind
	Count int           // Long flows or UDP sources; 1 for Short
	RTT   time.Duration // propagation only; UDP needs none
	Path  []int         // indexes of Links, in the order crossed
	ECN   bool
	Host  string // classes with one name share a host; by default the class's name
	// Priority is what the file calls its class.
	Priority link.Class

	Start time.Duration
	Stop  time.Duration // Duration where the file gave none
	// Spread scatters the starts of Long flows evenly at random over this long after Start.
	Spread time.Duration

	// For Long and Short.
	TCP        TCP
	Timestamps bool // an automatic rate can read the peer's clock
	Window     int  // the receiver's, in packets; 0 for no limit
	SACK       bool // Reno recovers from loss as Linux does, not as ns-2. The others always do
	DelayedACK bool
	Return     []int // indexes of Links that acknowledgements cross

	// For Short.
	Arrivals float64       // transfers a second: a Poisson process, or the most that Sessions ask for
	Sessions int           // unless 0, this many users each fetch one transfer after another
	Think    time.Duration // a session's mean pause
	Packets  int           // the mean length of a transfer

	// Pareto, unless 0, is the shape of a heavy tail: of a transfer's length, or of on and off times.
	Pareto float64

	Source Source // UDP
}

// Active reports whether the class sends at a time.
func (c *Class) Active(at time.Duration) bool { return c.Start <= at && at < c.Stop }

// DrawPareto draws a number whose mean is 1.
func (c *Class) DrawPareto(random *rand.Rand) float64 {
	return (c.Pareto - 1) / c.Pareto * math.Exp(random.ExpFloat64()/c.Pareto)
}

// DrawPackets draws the length of a short transfer.
func (c *Class) DrawPackets(random *rand.Rand) int64 {
	if c.Pareto == 0 {
		return int64(c.Packets)
	}
	// Rounding at random keeps the mean.
	return int64(min(max(float64(c.Packets)*c.DrawPareto(random)+random.Float64(), 1), maxPackets))
}

// A Pattern is how a UDP source spaces its packets.
type Pattern string

// The patterns.
const (
	Constant Pattern = "constant" // evenly
	OnOff    Pattern = "on-off"   // evenly while on
	MMPP     Pattern = "mmpp"     // a Poisson process whose rate follows a Markov chain
	Video    Pattern = "video"    // a frame's packets all at once
)

// A Source is one UDP sender, as a chain of states. Constant and Video have one
// state, and OnOff two, on then off. A state is left for any other with equal chance.
type Source struct {
	Pattern Pattern
	Rates   []float64 // packets a second in each state
	Switch  []float64 // rate of leaving each state, a second; 0 for a lone state
	Packet  int       // bytes on the wire
	// Stages, when not 0, draws each packet's size from an Erlang distribution
	// of this order, with mean Packet. The link's service time is then Erlang too.
	Stages int

	Frames Frames // Video
}

// Frames are how a video source divides its rate.
type Frames struct {
	PerSecond float64
	// Every KeyEvery frames, unless 0, one is KeySize times as large as the others.
	KeyEvery int
	KeySize  float64
	// Feedback, unless 0, is the time between the receiver's reports of loss, to which the rate adapts.
	Feedback time.Duration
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

// DrawFirstState starts in the steady state, so that the sources of a class are out of phase.
func (s *Source) DrawFirstState(random *rand.Rand) int {
	pick := random.Float64()
	for state, share := range s.Shares() {
		if pick -= share; pick < 0 {
			return state
		}
	}
	return len(s.Rates) - 1
}

// DrawNextState draws where a source of several states goes when it leaves one.
func (s *Source) DrawNextState(random *rand.Rand, state int) int {
	return (state + 1 + random.IntN(len(s.Rates)-1)) % len(s.Rates)
}

// MeanRate is the source's long-run rate in packets a second.
func (s *Source) MeanRate() float64 {
	mean := 0.0
	for state, share := range s.Shares() {
		mean += share * s.Rates[state]
	}
	return mean
}
