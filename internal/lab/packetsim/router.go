package packetsim

import (
	"encoding/binary"
	"net/netip"
	"time"

	"aqmd/internal/autorate"
	"aqmd/internal/link"
	headers "aqmd/internal/packet"
)

// A router is the daemon where it is not told the line's rate. Upstream it stands
// before its port, which is then only the modem, and downstream behind it.
type router struct {
	port      *port
	link      *link.Link
	line      *autorate.Line
	direction autorate.Direction
	onward    func(*packet)

	sampler   autorate.Sampler
	returning autorate.Sampler // for acknowledgements that cross no router
	sample    headers.Sample
	offered   float64
	counted   link.Volume
	steerAt   time.Duration
	wakeAt    time.Duration
	wake      func()
}

func newRouter(p *port, config link.Config) *router {
	r := &router{port: p, direction: autorate.DirectionOf(config.Downstream), onward: p.enqueue, wakeAt: never}
	if r.wake = r.wakeUp; config.Downstream {
		r.onward = func(pkt *packet) { p.handOn(pkt, p.sim.now) }
	}
	r.line = p.sim.lineFor(r.direction)
	r.line.Configure(r.direction, autorate.Settings{Auto: p.settings.Auto, Rate: p.settings.DaemonRate})
	config.Rate = r.line.State(0, r.direction).Rate
	r.link = link.New(config)
	return r
}

// lineFor makes the first router of each direction one interface, the second another, and so on.
func (s *simulation) lineFor(d autorate.Direction) *autorate.Line {
	if s.routers[d]++; s.routers[d] > len(s.lines) {
		line := autorate.NewLine()
		line.SetProbing(true, nil)
		line.Begin(-time.Second) // nothing was sent before the run
		s.lines = append(s.lines, line)
	}
	return s.lines[s.routers[d]-1]
}

func (r *router) arrive(pkt *packet) {
	now := r.port.sim.now
	offered := r.port.offer(pkt)
	r.offered += float64(pkt.bytes)
	if pkt.sampled = r.sampler.Takes(now, offered.Flow); pkt.sampled && r.direction == autorate.Down {
		r.show(pkt, autorate.Down)
	}
	pkt.arrived = now
	if verdict := r.link.Arrive(now, offered); verdict != link.Hold {
		r.pass(pkt, verdict)
	}
	r.release()
}

func (r *router) pass(pkt *packet, verdict link.Verdict) {
	if !r.port.survives(pkt, verdict) {
		if r.direction == autorate.Up {
			r.port.totals.arrivals++
		}
		return
	}
	if pkt.sampled && r.direction == autorate.Up {
		r.show(pkt, autorate.Up)
	}
	pkt.waited += r.port.sim.now - pkt.arrived
	r.onward(pkt)
}

func (r *router) wakeUp() {
	if r.port.sim.now == r.wakeAt {
		r.wakeAt = never
		r.release()
	}
}

func (r *router) release() {
	sim := r.port.sim
	for id, verdict, ok := r.link.Release(sim.now); ok; id, verdict, ok = r.link.Release(sim.now) {
		r.pass(sim.packets[id], verdict)
	}
	if sim.now >= r.steerAt {
		r.steer(sim.now)
	}
	if next, ok := r.link.NextRelease(); ok && next < r.wakeAt {
		r.wakeAt = max(next, sim.now+1)
		sim.events.add(r.wakeAt, r.wake)
	}
}

func (r *router) steer(now time.Duration) {
	volume := r.link.Volume()
	rate := r.line.Steer(now, r.direction, autorate.Traffic{
		Offered: r.offered, Passed: float64(volume.Passed - r.counted.Passed), Signalled: float64(volume.Signalled - r.counted.Signalled),
	})
	if r.offered, r.counted, r.steerAt = 0, volume, now+autorate.SteeringGap; rate != r.link.Rate() {
		r.link.SetRate(now, rate)
	}
	if address, wanted := r.line.Probe(now); wanted {
		r.probe(address)
	}
}

func (r *router) overhear(ack *packet) {
	if r.returning.Takes(r.port.sim.now, ack.flow.hash) {
		r.show(ack, autorate.Down)
	}
}

// show gives the estimator the headers that pkt would have. Each class has a server of its own, whose clock ticks in milliseconds.
func (r *router) show(pkt *packet, d autorate.Direction) {
	f, s := pkt.flow, &r.sample
	*s = headers.Sample{Peer: f.class.server, Length: pkt.bytes}
	if f.connection != nil {
		s.TCP, s.Ports, s.SYN = true, uint32(f.hash), pkt.sequence == 0
		s.Stamped, s.Stamp = f.class.settings.Timestamps, uint32(f.hash>>32)+uint32(pkt.stamped/time.Millisecond)
		s.Sends, s.Acks = !pkt.returning(), pkt.returning()
		s.End, s.Reached = uint32(pkt.sequence), uint32(pkt.sequence)
	}
	r.line.See(r.port.sim.now, d, s)
}

// A class's server has its index in the benchmarking range.
const firstServer = 198<<24 | 18<<16

func serverAddress(class int) netip.Addr {
	var address [4]byte
	binary.BigEndian.PutUint32(address[:], firstServer+uint32(class))
	return netip.AddrFrom4(address)
}

// probe answers after the class's round trip and the queues now on its route.
func (r *router) probe(address netip.Addr) {
	sim := r.port.sim
	class := sim.classes[binary.BigEndian.Uint32(address.AsSlice())-firstServer]
	sent, trip := sim.now, max(class.settings.RTT, time.Microsecond)
	for _, p := range class.route {
		if p.down {
			return
		}
		trip += time.Duration(p.queue.Backlog(sent) * p.nanosPerByte)
	}
	sim.timers.add(sent+trip, func() { r.line.Reply(address, sent, sim.now) })
}

// state is the law's gauges, and then the rate in force and the measured delay.
func (r *router) state() []float64 {
	now := r.port.sim.now
	state := r.line.State(now, r.direction)
	if r.port.settings.Auto && !state.Found {
		state.Rate = 0 // rather than the highest, which would flatten a plot
	}
	return append(r.link.Snapshot(now).Law, state.Rate/8, state.Delay.Seconds())
}
