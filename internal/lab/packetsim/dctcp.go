package packetsim

// dctcpGain is g, the weight of each round trip in the estimate.
const dctcpGain = 1.0 / 16

// dctcp is RFC 8257: the window shrinks in proportion to the share of packets
// marked. As L4S asks of a sender, it is paced, and it halves on a loss.
type dctcp struct {
	alpha          float64 // α, the smoothed share of packets marked
	acked, marked  float64 // in this round trip
	endOfRoundTrip int64
}

func newDCTCP() *dctcp { return &dctcp{alpha: 1} }

func (d *dctcp) scalable() bool { return true }

func (d *dctcp) observe(s *sack, ack *packet) {
	d.acked++
	if ack.echo {
		d.marked++
	}
	if ack.sequence >= d.endOfRoundTrip {
		d.alpha += dctcpGain * (d.marked/d.acked - d.alpha)
		d.acked, d.marked, d.endOfRoundTrip = 0, 0, s.next
	}
}

func (d *dctcp) grow(s *sack) {
	if s.inSlowStart() {
		s.window++
	} else {
		s.window += 1 / s.window
	}
}

func (d *dctcp) reduce(s *sack, why cause) float64 {
	if why == byMark {
		return s.window * (1 - d.alpha/2)
	}
	return s.window / 2
}
