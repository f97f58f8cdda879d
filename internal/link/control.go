package link

import (
	"math/rand/v2"
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/ecn"
)

// A need is control's answer for one packet.
type need struct {
	law      aqm.Action
	high     bool // the backlog is past the law's range
	guard    bool // so a signal is wanted whatever the law says
	unheeded bool // marks have not brought the queue down
	pressure pressure
}

// control asks the law whether the link needs a signal, and keeps it told of the load.
type control struct {
	law      aqm.Law
	adaptive aqm.Adaptive      // nil unless the law tunes itself
	virtual  aqm.Virtual       // nil unless the law keeps a queue of its own
	overflow aqm.OverflowAware // nil unless the law asks
	marker   aqm.QueueMarker   // likewise
	judged   aqm.Packet        // kept here so that passing it to the law allocates nothing

	plain, atDeparture bool
	link               aqm.Link
	nanosPerByte       float64
	gauge              gauge

	// Sums for the law's next Load.
	load      aqm.Load
	arrivals  float64
	reported  time.Duration
	signalled uint64
}

func newControl(config *Config) control {
	random := rand.New(rand.NewPCG(config.Seed, 0)) //nolint:gosec // repeatable by design
	c := control{
		link: config.LawLink(), plain: config.plain(), gauge: gauge{guarded: !config.NoGuard, downstream: config.Downstream},
		// Behind a fair scheduler one packet's wait says nothing of the link's queue.
		atDeparture: config.Law.AtDeparture && config.Mode == Shape && !config.schedules(),
	}
	c.law = config.Law.New(c.link, config.Params, random)
	c.adaptive, _ = c.law.(aqm.Adaptive)
	c.virtual, _ = c.law.(aqm.Virtual)
	c.overflow, _ = c.law.(aqm.OverflowAware)
	c.marker, _ = c.law.(aqm.QueueMarker)
	c.fit()
	return c
}

func (c *control) setLink(link aqm.Link) {
	c.link = link
	c.law.SetLink(link)
	c.fit()
}

// fit follows the law's range, which moves with the rate and with its tuning.
func (c *control) fit() {
	c.nanosPerByte = float64(time.Second) / c.link.Capacity
	c.gauge.fit(c.link, c.law.Ceiling())
}

// assess finds whether the link wants a signal as p arrives.
func (c *control) assess(p *passage, n *need) {
	n.pressure, p.delay = congested, time.Duration(p.backlog*c.nanosPerByte)
	empty := p.backlog < c.link.Packet && (c.virtual == nil || c.virtual.Queue(p.now) < c.link.Packet)
	if !c.atDeparture {
		n.law = c.ask(p.now, p.bytes, p.backlog, p.delay, p.ECN)
	}
	if !c.plain {
		c.gauge.read(n, p.now, p.backlog, empty)
	}
}

func (c *control) ask(now time.Duration, bytes, backlog float64, delay time.Duration, codepoint ecn.Codepoint) aqm.Action {
	// A backlog far past its range is the guard's business, and would only wind up the law's integrator.
	if backlog > c.gauge.farPast {
		backlog, delay = c.gauge.farPast, time.Duration(c.gauge.farPast*c.nanosPerByte)
	}
	j := &c.judged
	j.Now, j.Bytes, j.Backlog, j.Delay, j.ClassicDelay, j.ECN = now, bytes, backlog, delay, delay, codepoint
	return c.law.Decide(j)
}

// settle tells the law what became of p, of which load bytes used the line.
func (c *control) settle(p *passage, n *need, load float64, cause cause) {
	c.load.Bytes += p.bytes
	c.load.Backlog += p.backlog
	c.arrivals++
	if cause != byLaw && c.overflow != nil {
		c.overflow.Overflow(p.now)
	}
	if verdictFor(n.law, p.ECN.Capable()) != Drop {
		load -= p.bytes
	}
	if load != 0 && c.virtual != nil && !c.plain {
		c.virtual.Amend(load)
	}
}

// occupy shows the law bytes that use the line, and that nothing here can signal.
func (c *control) occupy(now time.Duration, bytes, backlog float64) {
	c.load.Bytes += bytes
	if !c.atDeparture {
		c.ask(now, bytes, backlog, time.Duration(backlog*c.nanosPerByte), ecn.ECT0)
	}
}

// depart gives the verdict on a packet that leaves a plain or a dual queue.
func (c *control) depart(now time.Duration, packet *held, backlog float64, classicWait time.Duration) Verdict {
	switch {
	case c.marker != nil && packet.ecn.Capable() && c.marker.MarksQueue(now):
		return Mark
	case !c.atDeparture:
		return packet.verdict
	}
	c.judged = aqm.Packet{Now: now, Bytes: packet.bytes, Backlog: backlog, Delay: now - packet.arrived, ECN: packet.ecn, ClassicDelay: classicWait}
	return max(verdictFor(c.law.Decide(&c.judged), packet.ecn.Capable()), packet.verdict)
}

// report gives a self-tuning law the load once a round trip, and says whether it
// did. signalled counts the bytes marked or dropped since the link began.
func (c *control) report(now time.Duration, flows float64, signalled uint64) bool {
	if now-c.reported < roundTrip || c.adaptive == nil {
		return false
	}
	if c.arrivals > 0 {
		c.load.Elapsed, c.load.Flows, c.load.Signalled = now-c.reported, flows, float64(signalled-c.signalled)
		c.load.Backlog /= c.arrivals
		c.adaptive.Observe(c.load)
		c.fit()
	}
	c.load, c.arrivals, c.reported, c.signalled = aqm.Load{}, 0, now, signalled
	return true
}
