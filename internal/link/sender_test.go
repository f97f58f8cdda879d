package link

import (
	"math"
	"time"

	"aqmd/internal/ecn"
	"aqmd/internal/packet"
)

const (
	payload  = 1448
	ackBytes = 66
)

// A sender is CUBIC with HyStart, delayed ACKs and proportional rate reduction. It numbers
// each transmission afresh, and takes a packet for lost once a later one is acknowledged.
type sender struct {
	*direction
	packet   Packet
	left     int // packets not yet delivered
	finished func()

	flight                     []transmission // oldest first
	next                       int
	window, threshold          float64
	peak, friendly             float64 // CUBIC's W_max and W_est
	epoch                      time.Duration
	recoverAt                  int // the first packet sent after the last cut
	recovering, cwr            bool
	srtt, spread, least, timer time.Duration
	backoff                    int
	lateAcks                   int

	// The receiver.
	expected, unacked int
	echo              bool

	delivered    float64 // bytes
	drops, extra int     // extra are those that fell in a round trip that already had one
}

type transmission struct {
	number   int
	sent     time.Duration
	received *bool
}

func (d *direction) connect(host uint64, codepoint ecn.Codepoint) *sender {
	s := &sender{
		direction: d, packet: Packet{Bytes: fullPacket, ECN: codepoint, Flow: d.newFlow(), Host: host},
		left: math.MaxInt, window: 10, threshold: math.Inf(1), srtt: d.path, least: time.Hour,
	}
	d.at(d.now+d.path+time.Duration(d.random.IntN(int(2*ms))), s.fill)
	return s
}

func (s *sender) fill() {
	for len(s.flight) < min(int(s.window), s.left) {
		s.transmit()
	}
	s.arm()
}

func (s *sender) transmit() {
	t, p := transmission{s.next, s.now, new(bool)}, s.packet
	p.CWR, s.cwr = s.cwr, false
	s.flight = append(s.flight, t)
	s.next++
	s.send(p, func(marked bool) { s.receive(t, marked, p.CWR) })
}

func (s *sender) receive(t transmission, marked, cwr bool) {
	*t.received = true
	s.echo = s.echo && !cwr || marked
	s.unacked++
	urgent := t.number != s.expected || t.number < 16 || marked || cwr || s.left < 3
	s.expected = t.number + 1
	acknowledge := func() {
		if s.unacked > 0 && s.expected == t.number+1 {
			s.unacked = 0
			echo := s.echo
			ack := Packet{Bytes: ackBytes, Flow: s.packet.Flow, Host: s.packet.Host}
			ack.Ack = packet.Ack{Number: uint32(t.number), Valid: true, Plain: !urgent && !echo}
			s.reverse().send(ack, func(bool) { s.acknowledged(t, echo) })
		}
	}
	if urgent || s.unacked > 1 {
		acknowledge()
	} else {
		s.at(s.now+40*ms, acknowledge)
	}
}

func (s *sender) acknowledged(newest transmission, echo bool) {
	rtt, arrived := s.now-newest.sent, 0
	s.spread += ((rtt - s.srtt).Abs() - s.spread) / 8
	s.srtt, s.least, s.backoff = s.srtt+(rtt-s.srtt)/8, min(s.least, rtt), 0
	for ; len(s.flight) > 0 && s.flight[0].number <= newest.number; s.flight = s.flight[1:] {
		if *s.flight[0].received {
			arrived++
			continue
		}
		if cut := s.cut(s.flight[0].number); s.counting() {
			s.drops++
			if !cut {
				s.extra++
			}
		}
	}
	if echo && s.cut(newest.number) {
		s.cwr = true
	}
	if s.counting() {
		s.delivered += float64(arrived * payload)
		s.goodput += float64(arrived * payload)
	}
	if s.left -= arrived; s.left <= 0 {
		s.finished()
		s.finished = func() {}
	}
	s.recovering = s.recovering && newest.number < s.recoverAt
	s.grow(float64(arrived), rtt)
	s.fill()
}

// cut answers a signal, unless the packet was sent before the last cut.
func (s *sender) cut(number int) bool {
	if number < s.recoverAt {
		return false
	}
	if s.window < s.peak {
		s.peak = 0.85 * s.window
	} else {
		s.peak = s.window
	}
	s.threshold, s.epoch = max(math.Floor(0.7*math.Floor(s.window)), 2), 0
	s.recoverAt, s.recovering = s.next, true
	return true
}

func (s *sender) grow(arrived float64, rtt time.Duration) {
	switch {
	case s.recovering:
		s.window = max(min(s.window-0.3*arrived, float64(len(s.flight))+arrived+1), s.threshold)
	case s.window < s.threshold:
		s.window += arrived
		if s.lateAcks++; rtt < s.least+min(max(s.least/8, 4*ms), 16*ms) {
			s.lateAcks = 0
		}
		if s.window >= 16 && float64(s.lateAcks) > max(8, s.window/4) {
			s.threshold = s.window
		}
	default:
		if s.epoch == 0 {
			s.window = s.threshold
			s.epoch, s.friendly, s.peak = s.now, s.window, max(s.peak, s.window)
		}
		t := (s.now - s.epoch + s.least).Seconds() - math.Cbrt((s.peak-s.threshold)/0.4)
		s.friendly += 0.53 * arrived / s.window
		target := min(max(s.peak+0.4*t*t*t, s.friendly, s.window), 1.5*s.window)
		s.window += (target - s.window) * arrived / s.window
	}
}

// arm sets the timer for a tail loss probe, and after that for a timeout.
func (s *sender) arm() {
	if len(s.flight) == 0 {
		s.timer = 0
		return
	}
	probe := s.backoff == 0 && !s.recovering && len(s.flight) > 1
	due := s.now + (s.srtt+max(4*s.spread, 200*ms))<<min(max(s.backoff-1, 0), 6)
	if probe {
		due = s.now + 2*s.srtt + 2*ms
	}
	s.timer = due
	s.at(due, func() {
		if s.timer != due {
			return
		}
		if s.backoff++; !probe {
			s.cut(s.next)
			s.window, s.recovering, s.flight = 1, false, nil
			s.backoff = max(s.backoff, 2)
		}
		s.transmit()
		s.arm()
	})
}
