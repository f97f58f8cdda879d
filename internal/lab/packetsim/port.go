package packetsim

import (
	"cmp"
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/ecn"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/link"
)

// A port is one link of the scenario: its queue and its line.
type port struct {
	sim      *simulation
	settings *scenario.Link

	// In shape mode the law runs in the queue. In the other modes it runs in the
	// gate, which holds nothing, and the queue is the modem's plain buffer.
	gate, queue *link.Link
	router      *router     // nil unless the daemon stands apart; then there is no gate
	toRouter    *pipe       // nil unless it stands behind the line
	offered     link.Packet // reused, since it escapes into the link
	wakeAt      time.Duration
	wake        func()

	// ownBuffer is set where the queue is not told of the buffer, so that its law keeps the daemon's defaults.
	ownBuffer bool

	nanosPerByte float64 // at the last rate that was not 0
	down         bool
	changes      []scenario.RateChange // still to come
	line         *pipe                 // to whatever comes next on a route

	totals portTotals
	delays result.Histogram
	capped bool // the queue met the daemon's own bound before its buffer's
}

func newPort(sim *simulation, index int) *port {
	settings := &sim.scenario.Links[index]
	p := &port{
		sim: sim, settings: settings, wakeAt: never, offered: link.Packet{Segments: 1},
		nanosPerByte: nanosPerByte(settings.Rate), changes: settings.Changes,
	}
	p.wake = p.wakeUp
	p.line = newPipe(sim, forward)

	config := sim.scenario.LinkConfig(index)
	config.Params = config.Params.WithoutMargin()
	switch {
	case settings.HasRouter():
		if p.router = newRouter(p, config); settings.Downstream {
			p.toRouter = newPipe(sim, p.router.arrive)
		}
		config = modemConfig(settings, sim.scenario.Packet)
	case settings.Mode != link.Shape:
		p.gate = link.New(config)
		config = modemConfig(settings, sim.scenario.Packet)
	}
	p.queue, p.ownBuffer = link.New(config), config.Buffer.Number == 0
	p.scheduleRateChange()
	return p
}

func modemConfig(settings *scenario.Link, packetBytes int) link.Config {
	tailDrop, _ := aqm.Lookup("taildrop")
	return link.Config{
		Rate: settings.Rate, Buffer: settings.Buffer, Packet: packetBytes,
		Mode: link.Shape, Fairness: link.NoFairness, Law: tailDrop, NoGuard: true,
	}
}

func nanosPerByte(bitsPerSecond float64) float64 { return 8 * float64(time.Second) / bitsPerSecond }

func (p *port) scheduleRateChange() {
	if len(p.changes) == 0 {
		return
	}
	change := p.changes[0]
	p.changes = p.changes[1:]
	p.sim.timers.add(change.At, func() {
		p.setRate(change.Rate)
		p.scheduleRateChange()
	})
}

func (p *port) setRate(rate float64) {
	if rate == 0 {
		p.down = true
		return
	}
	p.nanosPerByte = nanosPerByte(rate)
	p.queue.SetRate(p.sim.now, rate)
	if p.gate != nil {
		p.gate.SetRate(p.sim.now, rate)
	}
	if !p.down {
		p.release()
		return
	}
	// A moment later, so that a point of a series that ends now shows nothing sent.
	p.down, p.wakeAt = false, p.sim.now+1
	p.sim.events.add(p.wakeAt, p.wake)
}

// lawState is the values of the law's gauges.
func (p *port) lawState() []float64 {
	if p.router != nil {
		return p.router.state()
	}
	return cmp.Or(p.gate, p.queue).Snapshot(p.sim.now).Law
}

func (p *port) arrive(pkt *packet) {
	if p.router != nil && p.toRouter == nil {
		p.router.arrive(pkt)
	} else {
		p.enqueue(pkt)
	}
}

// offer describes a packet to a link.
func (p *port) offer(pkt *packet) *link.Packet {
	offered := &p.offered
	offered.ID, offered.Bytes, offered.ECN, offered.CWR = pkt.id, pkt.bytes, pkt.ecn, pkt.reduced
	offered.Flow, offered.Host, offered.Class = pkt.flow.hash, pkt.flow.class.host, pkt.flow.class.settings.Priority
	if pkt.returning() {
		offered.Flow = ^offered.Flow
	}
	return offered
}

func (p *port) enqueue(pkt *packet) {
	now, offered := p.sim.now, p.offer(pkt)
	p.totals.arrivals++
	pkt.arrived = now
	if p.gate != nil && !p.survives(pkt, p.gate.Arrive(now, offered)) {
		return
	}
	if p.ownBuffer && p.overflows(pkt) || p.queue.Arrive(now, offered) == link.Drop {
		p.capped = p.capped || p.totals.queue >= link.MaxHeld || p.queue.Backlog(now)+float64(pkt.bytes) > link.MaxHeldBytes
		p.survives(pkt, link.Drop)
		return
	}
	p.totals.changeQueue(now, +1)
	p.release()
}

func (p *port) overflows(pkt *packet) bool {
	buffer, backlog := p.settings.Buffer, p.queue.Backlog(p.sim.now)
	switch buffer.Unit {
	case aqm.Packets:
		return p.totals.queue+1 > buffer.Number
	case aqm.Bytes:
		return backlog > 0 && backlog+float64(pkt.bytes) > buffer.Number
	default:
		return backlog*p.nanosPerByte > buffer.Number*float64(time.Second)
	}
}

// survives carries out a verdict.
func (p *port) survives(pkt *packet, verdict link.Verdict) bool {
	if verdict == link.Drop {
		p.totals.drops++
		p.lose(pkt)
		return false
	}
	if verdict == link.Mark {
		p.totals.marks++
		pkt.ecn = ecn.CE
	}
	return true
}

func (p *port) lose(pkt *packet) {
	if !pkt.returning() {
		pkt.flow.class.totals.lost++
	}
	if video := pkt.flow.video; video != nil {
		video.bad++
	}
	p.sim.recycle(pkt)
}

func (p *port) wakeUp() {
	if p.sim.now == p.wakeAt {
		p.wakeAt = never
		p.release()
	}
}

func (p *port) release() {
	if p.down {
		return
	}
	now := p.sim.now
	for {
		id, verdict, ok := p.queue.Release(now)
		if !ok {
			break
		}
		p.totals.changeQueue(now, -1)
		if pkt := p.sim.packets[id]; p.survives(pkt, verdict) {
			p.transmit(pkt)
		}
	}
	if next, ok := p.queue.NextRelease(); ok && next < p.wakeAt {
		p.wakeAt = max(next, now+1)
		p.sim.events.add(p.wakeAt, p.wake)
	}
}

func (p *port) transmit(pkt *packet) {
	now := p.sim.now
	p.totals.departures++
	p.totals.bytes += float64(pkt.bytes)
	p.totals.waited += float64(now - pkt.arrived)
	p.delays.Add(now - pkt.arrived)
	pkt.waited += now - pkt.arrived
	if loss := p.settings.Loss; loss > 0 && p.sim.random.Float64() < loss {
		p.totals.corrupted++
		p.lose(pkt)
		return
	}
	done := now + time.Duration(float64(pkt.bytes)*p.nanosPerByte)
	if p.toRouter != nil {
		p.toRouter.put(pkt, done)
	} else {
		p.handOn(pkt, done)
	}
}

// handOn takes a packet to what comes next on its route.
func (p *port) handOn(pkt *packet, done time.Duration) {
	if pkt.hop++; pkt.hop == pkt.flow.class.outward {
		pkt.flow.deliver(pkt, done)
	} else {
		p.line.put(pkt, done)
	}
}
