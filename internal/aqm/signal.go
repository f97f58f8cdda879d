package aqm

import (
	"math/rand/v2"
	"time"
)

var (
	probabilityGauge = Gauge{"probability", "Fraction of full-sized packets that the law signals."}
	signallingGauge  = Gauge{"signalling", "1 while the law is in its signalling state, else 0."}
)

// A coin turns a probability into signals.
type coin struct {
	random *rand.Rand
	// signalSize is the length, in full-sized packets, of the last one signalled.
	signalSize float64
}

func newCoin(random *rand.Rand) coin { return coin{random: random, signalSize: 1} }

// toss signals with the given probability for each full-sized packet. A sender
// reacts once to a GSO packet, however many of its segments carry the signal,
// so such a packet gets a chance for each segment.
func (c *coin) toss(probability float64, p *Packet, link *Link) Action {
	if probability <= 0 {
		return Pass
	}
	size := segments(p, link)
	if chance := probability * size; chance < 1 && c.random.Float64() >= chance {
		return Pass
	}
	c.signalSize = size
	return Signal
}

// segments is the packet's length in full-sized packets, and at least 1.
func segments(p *Packet, link *Link) float64 {
	if p.Bytes <= link.Packet {
		return 1
	}
	return p.Bytes / link.Packet
}

// admitted says whether the packet joins the queue after action.
func admitted(p *Packet, action Action) bool {
	return action == Pass || action == Signal && p.ECN.Capable()
}

// A ticker paces a periodic law by the packets' timestamps.
type ticker struct {
	interval time.Duration
	last     time.Duration
}

// due counts the intervals that have ended since it last returned any. A law
// applies them in one step, so a day of silence costs no more than a moment's.
func (t *ticker) due(now time.Duration) float64 {
	if now-t.last < t.interval {
		return 0
	}
	intervals := (now - t.last) / t.interval
	t.last = now - (now-t.last)%t.interval
	return float64(intervals)
}

// clamp branches, since min and max pay on every packet for their care over NaN.
func clamp(value, low, high float64) float64 {
	switch {
	case value > high:
		return high
	case value < low:
		return low
	default:
		return value
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// overflows says whether the packet does not fit. An empty queue takes any packet.
func overflows(p *Packet, buffer float64) bool { return p.Backlog > 0 && p.Backlog+p.Bytes > buffer }
