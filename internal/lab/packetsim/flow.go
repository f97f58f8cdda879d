package packetsim

import (
	"math"
	"time"
)

// endless is the length of a flow that always has data.
const endless = 1 << 60

// A connection is both ends of a TCP flow. Sequence 0 is the SYN.
type connection interface {
	open()
	// receive turns p into its acknowledgement. It reports whether p held new data,
	// and whether it was anything but the next in an unbroken run with more to come.
	receive(p *packet) (fresh, unusual bool)
	acknowledged(ack *packet)
}

type flow struct {
	class         *class
	hash          uint64
	started, stop time.Duration

	connection connection  // nil for UDP
	delayer    *ackDelayer // nil if every packet is acknowledged at once
	video      *video      // nil for other traffic

	goodBytes  float64       // since the warm-up
	lastWaited time.Duration // negative before the first delivery
}

func (f *flow) closed() bool { return f.class.sim.now >= f.stop }

func (f *flow) send(p *packet) { f.class.route[0].arrive(p) }

// deliver hands a packet to its receiver as its last transmission starts, which
// saves an event: nothing else can reach that receiver before it is done.
func (f *flow) deliver(p *packet, done time.Duration) {
	c := f.class
	c.totals.delivered++
	c.totals.waited += float64(p.waited)
	c.delays.Add(p.waited)
	if f.lastWaited >= 0 {
		c.totals.pairs++
		c.totals.variation += math.Abs(float64(p.waited - f.lastWaited))
	}
	f.lastWaited = p.waited

	fresh, unusual := true, false
	if f.connection != nil {
		fresh, unusual = f.connection.receive(p)
	}
	if fresh {
		c.totals.goodBytes += float64(p.bytes)
		f.goodBytes += float64(p.bytes)
	}
	switch {
	case f.delayer != nil:
		f.delayer.offer(p, done, unusual)
	case f.connection != nil:
		c.sendBack(p, done)
	case f.video != nil:
		f.video.receive(p, done)
		fallthrough
	default:
		c.sim.recycle(p)
	}
}

// complete ends a short transfer whose last packet is acknowledged.
func (f *flow) complete() {
	c := f.class
	f.stop = c.sim.now
	c.sim.transfers--
	c.finish(c.sim.now - f.started)
	if c.settings.Sessions > 0 {
		c.think(c.sim.now)
	}
}
