package autorate

import "time"

// A meter finds what the line delivers while it has a queue, which is its capacity.
//
// Downstream that is what arrives. Upstream, a packet comes out of the line later than it went
// in by the queue that it met, and all bytes before it are out by then, whatever their protocol.
type meter struct {
	exits [meterPoints]exit // of the present queue, newest first
	count int

	since    time.Duration // when that queue was first seen
	rate     float64       // bytes a second; 0 unless the queue has stood long enough to tell
	rounding float64       // the part by which counting whole packets may have put it off
}

type exit struct {
	at    time.Duration
	total float64
}

func (m *meter) reset() { m.count, m.rate = 0, 0 }

func (m *meter) add(d Direction, r *reading, load *load) {
	out := exit{r.at, load.totalAt(r.at)}
	if d == Up {
		out.at += r.queue
	}
	if r.standing() < standingQueue {
		m.reset()
		return
	}
	if m.count > 0 && out.at-m.exits[0].at > longestSilence {
		m.reset()
	}
	if m.count == 0 {
		m.since = r.taken
	} else if out.at <= m.exits[0].at {
		return
	}
	copy(m.exits[1:], m.exits[:])
	m.exits[0], m.count = out, min(m.count+1, meterPoints)
	for _, earlier := range m.exits[1:m.count] {
		span, bytes := out.at-earlier.at, out.total-earlier.total
		if span < shortestSpan || bytes < fewestPackets*fullPacket {
			continue
		}
		m.rate, m.rounding = bytes/span.Seconds(), fullPacket/bytes
		if bytes >= amplePackets*fullPacket {
			return
		}
	}
}

func sendingTime(bytes, rate float64) time.Duration {
	return time.Duration(bytes / rate * float64(time.Second))
}

// A plateau tells a longer path from a queue: a queue moves when the load does.
type plateau struct {
	since         time.Duration
	low, high     time.Duration
	least, utmost float64 // delivered
}

// holds reports whether the delay has stayed level for longer than a queue would. On a line not yet found, the load may be many times too high.
func (p *plateau) holds(v *view, found bool) bool {
	p.low, p.high = min(p.low, v.queue), max(p.high, v.queue)
	p.least, p.utmost = min(p.least, v.meter.rate), max(p.utmost, v.meter.rate)
	if p.since < v.meter.since || p.high-p.low > levelWithin+sendingTime(fullPacket, p.utmost) {
		*p = plateau{v.now, v.queue, v.queue, v.meter.rate, v.meter.rate}
	}
	lasted, moved := v.now-p.since, p.utmost/p.least
	if v.queue > longestDetour {
		// A full buffer is level too.
		return lasted > plateauTime && moved > 8
	}
	if !found {
		return lasted > plateauTime || lasted > shortPlateau && moved > 4
	}
	return lasted > plateauTime || lasted > shortPlateau && moved > 1.2
}
