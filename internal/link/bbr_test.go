package link

import (
	"slices"
	"time"

	"aqmd/internal/ecn"
)

// A bbr sends as BBR does once it has started: at the most that it has seen delivered in ten
// round trips, a quarter faster in one of every eight, and whatever is marked or lost.
type bbr struct {
	*direction
	packet        Packet
	best          [10]float64 // packets a second, in each of the last rounds
	sent, passed  int         // numbers of the last packet sent and the last acknowledged
	delivered     int
	round, ending int // a round ends when its first packet is acknowledged
	acknowledged  time.Duration
}

func (d *direction) startBBR(count int, codepoint ecn.Codepoint, class Class) {
	for range count {
		b := &bbr{direction: d, packet: Packet{Bytes: fullPacket, ECN: codepoint, Flow: d.newFlow(), Class: class}, round: d.random.IntN(8)}
		b.best[b.round] = d.rate / 8 / fullPacket / float64(count)
		b.pace()
	}
}

func (b *bbr) pace() {
	const burst = 2
	rate := slices.Max(b.best[:])
	gain := [8]float64{1.25, 0.75, 1, 1, 1, 1, 1, 1}[b.round%8]
	if float64(b.sent-b.passed) < 2*rate*b.path.Seconds()+3*burst || b.now-b.acknowledged > 2*b.path+200*ms {
		for range burst {
			b.transmit()
		}
	}
	b.at(b.now+time.Duration(burst*1e9/(0.99*gain*rate)), b.pace)
}

func (b *bbr) transmit() {
	b.sent++
	number, delivered, since := b.sent, b.delivered, b.acknowledged
	b.send(b.packet, func(bool) {
		if b.counting() {
			b.goodput += payload
		}
		b.at(b.now+b.path/2, func() {
			b.delivered++
			b.passed, b.acknowledged = number, b.now
			if number > b.ending {
				b.round, b.ending = b.round+1, b.sent
				b.best[b.round%len(b.best)] = 0
			}
			best := &b.best[b.round%len(b.best)]
			*best = max(*best, float64(b.delivered-delivered)/(b.now-since).Seconds())
		})
	})
}
