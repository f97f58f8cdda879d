package link

import "aqmd/internal/aqm"

// A Mode says where the queue is.
type Mode string

// The modes.
const (
	Virtual Mode = "virtual" // no packet is held; the queue is a model of the bottleneck's
	Shape   Mode = "shape"   // packets are held and released at the link's rate
	Observe Mode = "observe" // as Virtual, but verdicts are only counted
)

// Modes lists the modes, the default first.
var Modes = []Mode{Virtual, Shape, Observe}

// Fairness says among whom a link is shared equally.
type Fairness string

// The kinds of fairness.
const (
	PerHost    Fairness = "host" // among hosts, then among each one's flows
	PerFlow    Fairness = "flow"
	NoFairness Fairness = "none" // one queue, as in the papers
)

// Fairnesses lists the kinds of fairness, the default first.
var Fairnesses = []Fairness{PerHost, PerFlow, NoFairness}

// Config describes one direction of one interface.
type Config struct {
	Rate       float64 // bits a second that the bottleneck carries
	Headroom   float64 // fraction of Rate left unused; see DefaultHeadroom
	Downstream bool    // packets have already crossed the bottleneck
	Mode       Mode
	Fairness   Fairness
	Packet     int // bytes of a full-sized packet on the wire

	Law    *aqm.Spec
	Params aqm.Params

	// Buffer limits the queue. The zero value leaves the limit to the link.
	Buffer aqm.Value
	// NoGuard turns the overload guard off, so that only the law and Buffer drop.
	NoGuard bool
	// Limits has an entry for each rule: the bits a second allowed to all its traffic together, or 0 for no limit.
	Limits []float64
	// ThinAcks drops a waiting TCP acknowledgement when the next one says all that it did. It needs CanThin.
	ThinAcks bool
	// Seed makes random choices repeatable.
	Seed uint64
}

// The fractions of the rate left unused by default.
const (
	// DriftHeadroom covers clock drift and rounding.
	DriftHeadroom = 0.005
	// QueueHeadroom is for a law that keeps the link full. Nothing else would
	// empty a real queue that the model missed, such as one left by a stall of the line.
	QueueHeadroom = 0.02
	// DownstreamHeadroom is all that reveals congestion after the bottleneck,
	// where arrivals never exceed the rate.
	DownstreamHeadroom = 0.02
)

// DefaultHeadroom is the headroom of a link that states none.
func DefaultHeadroom(law *aqm.Spec, downstream bool) float64 {
	switch {
	case downstream:
		return DownstreamHeadroom
	case law.AimsBelowRate:
		return DriftHeadroom
	default:
		return QueueHeadroom
	}
}

// LawLink is the link as its law sees it.
func (c *Config) LawLink() aqm.Link {
	link := aqm.Link{Capacity: c.Rate / 8 * (1 - c.Headroom), Packet: float64(c.Packet), Indirect: c.Downstream && c.Mode != Shape}
	link.Buffer = c.Buffer.Bytes(link)
	return link
}

// plain reports whether every signal falls where the law put it, as in the papers.
func (c *Config) plain() bool { return c.Fairness == NoFairness && c.NoGuard }

// schedules reports whether held packets would take turns by host and flow.
func (c *Config) schedules() bool { return c.Fairness != NoFairness && !c.Law.DualQueue }

// CanThin reports whether acknowledgements wait in queues of their own, where a later one can replace them.
func (c *Config) CanThin() bool { return c.Mode == Shape && c.schedules() }
