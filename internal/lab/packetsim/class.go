package packetsim

import (
	"hash/fnv"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"aqmd/internal/ecn"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

const (
	synBytes = 40
	ackBytes = 66 // Ethernet, IPv4, and TCP with timestamps
)

// A class starts the flows of a scenario's class and carries their acknowledgements.
type class struct {
	sim       *simulation
	settings  *scenario.Class
	route     []*port // out, and then back
	outward   int     // how many of those carry data
	host      uint64
	server    netip.Addr
	listeners []*router // upstream, and with no router on the way back to see the acknowledgements
	returns   *pipe
	// The class's own stream, so that every law of a sweep meets the same arrivals.
	random *rand.Rand

	totals      classTotals
	delays      result.Histogram
	completions *result.Histogram // nil where nothing finishes
	longFlows   []*flow
}

func newClass(sim *simulation, index int) *class {
	settings := &sim.scenario.Classes[index]
	host := fnv.New64a()
	_, _ = host.Write([]byte(settings.Host))
	c := &class{
		sim: sim, settings: settings, outward: len(settings.Path), host: scramble(host.Sum64()),
		random: rand.New(rand.NewPCG(sim.scenario.Seed, scramble(uint64(index)+1))),
	}
	for _, hop := range slices.Concat(settings.Path, settings.Return) {
		c.route = append(c.route, sim.ports[hop])
	}
	c.returns, c.server = newPipe(sim, forward), serverAddress(index)
	for _, p := range c.route[:c.outward] {
		sharesLine := func(back *port) bool { return back.router != nil && back.router.line == p.router.line }
		if p.router != nil && p.toRouter == nil && !slices.ContainsFunc(c.route[c.outward:], sharesLine) {
			c.listeners = append(c.listeners, p.router)
		}
	}

	switch settings.Kind {
	case scenario.Long:
		for range settings.Count {
			start := settings.Start + time.Duration(c.random.Float64()*float64(settings.Spread))
			sim.timers.add(start, func() { c.connect(endless) })
		}
	case scenario.Short:
		c.completions = new(result.Histogram)
		for range settings.Sessions {
			c.think(settings.Start)
		}
		if settings.Sessions == 0 {
			c.scheduleTransfer(settings.Start)
		}
	case scenario.UDP:
		start := startSource
		if settings.Source.Pattern == scenario.Video {
			start, c.completions = startVideo, new(result.Histogram)
		}
		for range settings.Count {
			start(c)
		}
	}
	return c
}

// scramble is the SplitMix64 finaliser. The link expects hashes, not counters.
func scramble(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func (c *class) scheduleTransfer(after time.Duration) {
	at := after + exponential(c.random, c.settings.Arrivals)
	if at >= c.settings.Stop {
		return
	}
	c.sim.timers.add(at, func() {
		c.startTransfer()
		c.scheduleTransfer(at)
	})
}

// think is a session's pause before its next transfer.
func (c *class) think(from time.Duration) {
	if at := from + exponential(c.random, 1/c.settings.Think.Seconds()); at < c.settings.Stop {
		c.sim.timers.add(at, func() {
			if !c.startTransfer() {
				c.think(at)
			}
		})
	}
}

func (c *class) startTransfer() bool {
	packets := c.settings.DrawPackets(c.random)
	if c.sim.transfers >= maxOpenTransfers {
		c.totals.turnedAway++
		return false
	}
	c.sim.transfers++
	c.totals.started++
	c.connect(packets)
	return true
}

func (c *class) newFlow() *flow {
	c.sim.flows++
	return &flow{class: c, hash: scramble(c.sim.flows), started: c.sim.now, stop: c.settings.Stop, lastWaited: -1}
}

func (c *class) connect(packets int64) {
	f := c.newFlow()
	if c.settings.Kind == scenario.Short {
		f.stop = never // a transfer that has begun runs to its end
	} else {
		c.longFlows = append(c.longFlows, f)
	}
	if c.settings.TCP.IsReno() && !c.settings.SACK {
		f.connection = newReno(f, packets)
	} else {
		f.connection = newSACK(f, packets, newController(c.settings.TCP))
	}
	if c.settings.DelayedACK {
		f.delayer = newACKDelayer(c)
	}
	if !f.closed() {
		f.connection.open()
	}
}

// sendBack starts an acknowledgement on its way, at a time that is not past.
func (c *class) sendBack(ack *packet, at time.Duration) {
	ack.bytes, ack.ecn, ack.stamped = ackBytes, ecn.NotECT, at
	c.returns.put(ack, at+c.settings.RTT)
}

// forward takes a packet to the next port of its route, or else to its sender.
func forward(p *packet) {
	f := p.flow
	if route := f.class.route; p.hop < len(route) {
		route[p.hop].arrive(p)
		return
	}
	for _, r := range f.class.listeners {
		r.overhear(p)
	}
	if !f.closed() {
		f.connection.acknowledged(p)
	}
	f.class.sim.recycle(p)
}

// finish counts a transfer, or a video frame, that has arrived whole.
func (c *class) finish(took time.Duration) {
	c.totals.completed++
	c.totals.completionTime += float64(took)
	c.completions.Add(took)
}

// jitter is a sender's random wait before a packet, of up to one transmission at
// its bottleneck. Without it, flows lock into phases that decide who loses at a
// full queue (Floyd and Jacobson, 1992). ns-2 calls it overhead_.
func (c *class) jitter() time.Duration {
	slowest := 0.0
	for _, hop := range c.route[:c.outward] {
		if hop.nanosPerByte > slowest {
			slowest = hop.nanosPerByte
		}
	}
	return time.Duration(c.sim.random.Float64() * slowest * float64(c.sim.scenario.Packet))
}

// dataCodepoint is the ECN field of the class's data packets.
func (c *class) dataCodepoint() ecn.Codepoint {
	switch {
	case c.settings.TCP.Scalable():
		return ecn.ECT1
	case c.settings.ECN:
		return ecn.ECT0
	default:
		return ecn.NotECT
	}
}

func (c *class) receiverWindow() float64 {
	if c.settings.Window == 0 {
		return endless
	}
	return float64(c.settings.Window)
}
