package packetsim

// markGain is g, the weight of each round trip in the estimate.
const markGain = 1.0 / 16

// A markShare is α of RFC 8257, the smoothed share of packets marked.
type markShare struct {
	alpha          float64
	acked, marked  float64 // in this round trip
	endOfRoundTrip int64
}

// count reports whether the round trip is over.
func (m *markShare) count(d *delivery) bool {
	m.acked += float64(d.acked)
	m.marked += float64(d.marked)
	return d.sequence >= m.endOfRoundTrip
}

func (m *markShare) endRound(s *sack) {
	m.alpha += markGain * (m.marked/m.acked - m.alpha)
	m.acked, m.marked, m.endOfRoundTrip = 0, 0, s.next
}

// dctcp is RFC 8257: the window shrinks in proportion to the share of packets
// marked. As L4S asks of a sender, it is paced, and it halves on a loss.
type dctcp struct {
	aimd
	markShare
}

func newDCTCP() *dctcp { return &dctcp{markShare: markShare{alpha: 1}} }

func (c *dctcp) observe(s *sack, d *delivery) {
	if c.count(d) {
		c.endRound(s)
	}
}

func (c *dctcp) reduce(s *sack, why cause) float64 {
	if why == byMark {
		return s.window * (1 - c.alpha/2)
	}
	return s.window / 2
}
