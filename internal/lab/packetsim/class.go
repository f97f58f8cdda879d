package packetsim

import (
	"hash/fnv"
	"math/rand/v2"
	"time"

	"aqmd/internal/ecn"
	"aqmd/internal/lab/scenario"
)

const synBytes = 40

// A class starts the flows of a scenario's class and carries their acknowledgements.
type class struct {
	sim      *simulation
	settings *scenario.Class
	path     []*port
	host     uint64
	returns  *pipe
	// The class's own stream, so that every law of a sweep meets the same arrivals.
	random *rand.Rand

	totals classTotals
	delays histogram
}

func newClass(sim *simulation, index int) *class {
	settings := &sim.scenario.Classes[index]
	host := fnv.New64a()
	_, _ = host.Write([]byte(settings.Host))
	c := &class{
		sim: sim, settings: settings, host: scramble(host.Sum64()),
		random: rand.New(rand.NewPCG(sim.scenario.Seed, scramble(uint64(index)+1))),
	}
	for _, hop := range settings.Path {
		c.path = append(c.path, sim.ports[hop])
	}
	c.returns = newPipe(sim, c.acknowledge)

	switch settings.Kind {
	case scenario.Long:
		for range settings.Count {
			start := settings.Start + time.Duration(c.random.Float64()*float64(settings.Spread))
			sim.timers.add(start, func() { c.connect(endless) })
		}
	case scenario.Short:
		c.scheduleTransfer(settings.Start)
	case scenario.UDP:
		for range settings.Count {
			startSource(c)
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
		if c.sim.transfers < maxOpenTransfers {
			c.sim.transfers++
			c.connect(int64(c.settings.Packets))
		} else {
			c.totals.turnedAway++
		}
		c.scheduleTransfer(at)
	})
}

func (c *class) newFlow() *flow {
	c.sim.flows++
	return &flow{class: c, hash: scramble(c.sim.flows), started: c.sim.now, stop: c.settings.Stop}
}

func (c *class) connect(packets int64) {
	f := c.newFlow()
	if c.settings.Kind == scenario.Short {
		f.stop = never // a transfer that has begun runs to its end
	}
	switch c.settings.TCP {
	case scenario.Reno, scenario.NewReno:
		f.connection = newReno(f, packets)
	case scenario.Cubic:
		f.connection = newSACK(f, packets, &cubic{})
	case scenario.DCTCP:
		f.connection = newSACK(f, packets, newDCTCP())
	}
	if !f.closed() {
		f.connection.open()
	}
}

// deliver hands a packet to its receiver as its last transmission starts, which
// saves an event: nothing else can reach that receiver before it is done.
func (c *class) deliver(p *packet, done time.Duration) {
	c.totals.delivered++
	c.totals.waited += float64(p.waited)
	c.delays.add(p.waited)
	if p.flow.connection == nil {
		c.totals.goodBytes += float64(p.bytes)
		c.sim.recycle(p)
		return
	}
	if p.flow.connection.receive(p) {
		c.totals.goodBytes += float64(p.bytes)
	}
	c.returns.put(p, done+c.settings.RTT)
}

func (c *class) acknowledge(ack *packet) {
	if f := ack.flow; !f.closed() {
		f.connection.acknowledged(ack)
	}
	c.sim.recycle(ack)
}

// jitter is a sender's random wait before a packet, of up to one transmission at
// its bottleneck. Without it, flows lock into phases that decide who loses at a
// full queue (Floyd and Jacobson, 1992). ns-2 calls it overhead_.
func (c *class) jitter() time.Duration {
	slowest := 0.0
	for _, hop := range c.path {
		if hop.nanosPerByte > slowest {
			slowest = hop.nanosPerByte
		}
	}
	return time.Duration(c.sim.random.Float64() * slowest * float64(c.sim.scenario.Packet))
}

// dataCodepoint is the ECN field of the class's data packets.
func (c *class) dataCodepoint() ecn.Codepoint {
	switch {
	case c.settings.TCP == scenario.DCTCP:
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

// endless is the length of a flow that always has data.
const endless = 1 << 60

// A connection is both ends of a TCP flow. Sequence 0 is the SYN.
type connection interface {
	open()
	// receive turns p into its acknowledgement, and reports whether it held new data.
	receive(p *packet) bool
	acknowledged(ack *packet)
}

type flow struct {
	class         *class
	hash          uint64
	started, stop time.Duration
	connection    connection // nil for UDP
}

func (f *flow) closed() bool { return f.class.sim.now >= f.stop }

func (f *flow) send(p *packet) { f.class.path[0].arrive(p) }

// complete ends a short transfer whose last packet is acknowledged.
func (f *flow) complete() {
	c := f.class
	f.stop = c.sim.now
	c.sim.transfers--
	c.totals.completed++
	c.totals.completionTime += float64(c.sim.now - f.started)
}
