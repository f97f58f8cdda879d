package datapath

import (
	"time"

	"aqmd/internal/autorate"
	"aqmd/internal/link"
	"aqmd/internal/packet"
	"aqmd/internal/verdict"
)

// A packet's ID has its ticket in the low half. The high half is 0, or the number of its waiting sample.
const sampleShift = 32

// A tap shows a Line some of a link's packets, and gives the link the Line's rate.
type tap struct {
	line      *Line // nil if there is none
	direction autorate.Direction
	sampler   autorate.Sampler

	// Upstream a sample waits for its packet to leave, which is when the line's delay begins.
	waiting [1024]struct {
		packet.Sample
		number uint32
	}
	number uint32

	ready   [verdict.BatchSize]packet.Sample
	count   int
	offered float64 // bytes since it last steered
	beside  float64 // those that never met the link
	counted link.Volume
	next    time.Duration
}

func (t *tap) start(config *Config) {
	t.line, t.direction = config.Line, autorate.DirectionOf(config.Link.Downstream)
	t.sampler, t.counted, t.next = autorate.Sampler{}, link.Volume{}, 0
}

// take samples an arrival.
func (t *tap) take(arrival *link.Packet, p *verdict.Packet) {
	if t.direction == autorate.Down {
		if t.count < len(t.ready) && t.ready[t.count].Read(p.Data, p.Length, true) {
			t.count++
		}
		return
	}
	t.number = max(1, t.number+1)
	if slot := &t.waiting[t.number%uint32(len(t.waiting))]; slot.Read(p.Data, p.Length, false) {
		slot.number = t.number
		arrival.ID |= uint64(t.number) << sampleShift
	}
}

// leave notes that a sampled packet is on its way to the line.
func (t *tap) leave(number uint32) {
	if slot := &t.waiting[number%uint32(len(t.waiting))]; slot.number == number && t.count < len(t.ready) {
		t.ready[t.count] = slot.Sample
		t.count++
	}
}

// report ends a batch.
func (t *tap) report(epoch time.Time, now time.Duration, l *link.Link) {
	if t.count > 0 {
		t.line.see(t.direction, epoch.Add(now), t.ready[:t.count])
		t.count = 0
	}
	if now < t.next {
		return
	}
	volume := l.Volume()
	rate, auto := t.line.steer(t.direction, autorate.Traffic{
		Offered:   t.offered + t.beside,
		Passed:    float64(volume.Passed-t.counted.Passed) + t.beside,
		Signalled: float64(volume.Signalled - t.counted.Signalled),
	})
	t.offered, t.beside, t.counted, t.next = 0, 0, volume, now+autorate.SteeringGap
	if auto && rate != l.Rate() {
		l.SetRate(now, rate)
	}
}
