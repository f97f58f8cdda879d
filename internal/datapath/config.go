package datapath

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"

	"aqmd/internal/actuator"
	"aqmd/internal/link"
	"aqmd/internal/packet"
	"aqmd/internal/ratemeter"
	"aqmd/internal/rules"
	"aqmd/internal/verdict"
)

// Config describes one link and the kernel queues that feed it.
type Config struct {
	Queue   uint16 // the first queue number
	Queues  int    // consecutive queues, each with its own loop; 0 means 1
	Rewrite bool   // set CE by returning the changed packet, not through Mark
	Mark    uint32 // the packet-mark bit that asks a later chain for CE
	GSO     bool   // take packets unsegmented; ignored with Rewrite. See GSOSuits
	MTU     int
	Framing ratemeter.Framing
	Link    link.Config

	// InKernel, unless nil, chooses the in-kernel path, which has no use for the first five fields.
	InKernel *InKernel

	// Line, unless nil, measures the delay beyond the interface. Where its rate is automatic, Link.Rate is only the start.
	Line *Line

	// Rules has one entry for each of Link.Limits.
	Rules []rules.Rule
	// DiffServ takes a packet's class from its DSCP, unless a rule gives one.
	DiffServ bool
	// DropOnly treats every packet as Not-ECT, for a kernel that lets nobody set CE.
	DropOnly bool
	// FacesLAN puts the hosts beyond the interface, so that they receive what leaves by it.
	FacesLAN bool
	// Renew, unless nil, is called each RenewalPeriod in which no loop is stuck. Only Start reads it.
	Renew func()
}

// InKernel holds what the firewall's rules would know.
type InKernel struct {
	LinkHeader int // bytes that the interface puts before IP's header
	Exempt     []netip.Prefix
}

// GSOSuits reports whether a link of this rate, in bits a second, should take
// GSO packets whole. Each gets one verdict, so the largest must be a third of a 5 ms
// buffer at most. Below that the kernel segments them first, which is exact but dearer.
func GSOSuits(rate float64) bool {
	const largest, buffer, fraction = 65536, 0.005, 1.0 / 3
	return largest <= fraction*buffer*rate/8
}

func (c *Config) loops() int {
	if c.InKernel != nil {
		return 1
	}
	return max(1, c.Queues)
}

func (c *Config) toHost() bool { return c.Link.Downstream != c.FacesLAN }

// countsLike reports whether the two take their counts from one source.
func (c *Config) countsLike(other *Config) bool {
	if c.InKernel == nil || other.InKernel == nil {
		return c.InKernel == other.InKernel
	}
	return c.Link.Mode == other.Link.Mode && c.Link.Downstream == other.Link.Downstream
}

func (c *Config) programSettings() actuator.Settings {
	return actuator.Settings{
		Ingress: c.Link.Downstream, ToHost: c.toHost(), Framing: c.Framing,
		LinkHeader: c.InKernel.LinkHeader, Exempt: c.InKernel.Exempt,
	}
}

func (c *Config) check() error {
	switch {
	case int(c.Queue)+c.loops()-1 > math.MaxUint16:
		return fmt.Errorf("%d queues from number %d pass the last queue number, %d", c.loops(), c.Queue, math.MaxUint16)
	case c.loops() > 1 && c.Link.Mode == link.Shape:
		return errors.New("shape mode takes one queue, since one loop must order all its packets")
	case c.InKernel != nil && c.Link.Mode == link.Shape:
		return errors.New("the in-kernel path holds no packet, so it cannot shape")
	case c.InKernel == nil && !c.Rewrite && c.Mark == 0:
		return errors.New("setting CE by mark needs a mark bit")
	case len(c.Rules) != len(c.Link.Limits) || len(c.Rules) > rules.Max:
		return fmt.Errorf("%d rules with %d limits: each needs one, and allowed are at most %d", len(c.Rules), len(c.Link.Limits), rules.Max)
	default:
		return nil
	}
}

func (c *Config) open(index int) (verdict.Queue, error) {
	if c.Rewrite {
		return verdict.OpenRewrite(c.Queue+uint16(index), c.queueOptions())
	}
	return verdict.OpenTuned(c.Queue+uint16(index), c.queueOptions())
}

func (c *Config) queueOptions() verdict.Options {
	// The unread packets ride out a stall of the loop. More of them would only
	// add delay under a flood, and strand more if the daemon froze.
	const stallSeconds, packetBits, fewest, most = 0.05, 12000, 1024, 4096
	options := verdict.Options{
		Mark:    c.Mark,
		GSO:     c.GSO,
		Headers: packet.HeaderBytes,
		Unread:  int(min(max(c.Link.Rate*stallSeconds/packetBits, fewest), most)),
	}
	if c.DropOnly {
		options.Mark = 0
	}
	switch c.Link.Mode {
	case link.Shape:
		options.Held = link.MaxHeld
	case link.Observe:
		options.Mark = 0 // not even a conflicting bit is cleared
	case link.Virtual:
	}
	return options
}

// sameButRate reports whether a link made from a can serve as b after SetRate.
func sameButRate(a, b *link.Config) bool {
	return a.Headroom == b.Headroom && a.Downstream == b.Downstream && a.Mode == b.Mode &&
		a.Fairness == b.Fairness && a.Packet == b.Packet && a.Law == b.Law &&
		maps.Equal(a.Params, b.Params) && a.Buffer == b.Buffer && a.NoGuard == b.NoGuard &&
		slices.Equal(a.Limits, b.Limits) && a.ThinAcks == b.ThinAcks
}

func (c *Config) sameRules(other *Config) bool {
	return slices.EqualFunc(c.Rules, other.Rules, rules.Rule.Equal)
}
