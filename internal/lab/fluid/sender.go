package fluid

import (
	"math"

	"aqmd/internal/lab/scenario"
)

const (
	initialWindow = 2

	// A timer runs for the round trip and four times its deviation, taken as an eighth of it.
	timerRoundTrips = 1.5
	shortestTimer   = 0.2 // seconds

	// RFC 9438's C, 1 − β and α.
	cubicScale, cubicDecrease = 0.4, 0.3
	cubicLeastIncrease        = 3 * cubicDecrease / (2 - cubicDecrease)
)

// A sender is the mean flow of a class. Its window follows the paper's section 2.3:
//
//	dW/dt = 1/R − (1 − Q)·λ·W/2 − Q·λ·(W − 1),   λ(t) = p(t−τ)·W(t−τ)/R(t−τ)
//
// It adds slow start, at most one reduction in a round trip, and the silence of
// a flow that waits for its timer. Without the last two, no window falls below
// 1.6 packets, and a crowded link loses far more than it does with packets.
type sender struct {
	propagation float64
	limit       float64 // the receiver's window
	cubic, sack bool
	growth      float64 // packets in a round trip

	window    float64 // W
	roundTrip float64 // R
	starting  float64 // share of the flows that have had no signal yet
	silent    float64 // share of the flows that wait for a timer
	feedback  delayLine

	// Since the window last moved: the time, and the integrals of the two shares.
	elapsed, signalled, lost float64
}

func newSender(settings *scenario.Class) *sender {
	s := &sender{propagation: settings.RTT.Seconds(), limit: math.Inf(1), cubic: settings.TCP == scenario.Cubic, sack: settings.SACK, growth: 1}
	if settings.DelayedACK && !settings.SACK {
		s.growth = 0.5 // ns-2's Reno counts acknowledgements, where Linux counts packets
	}
	if settings.Window > 0 {
		s.limit = float64(settings.Window)
	}
	return s
}

// admit mixes in new flows, which make up the given share of the class.
func (s *sender) admit(share float64) {
	s.window += share * (min(initialWindow, s.limit) - s.window)
	s.starting += share * (1 - s.starting)
	s.silent -= share * s.silent
}

// rate is the packets a second of one flow, given the path's queueing delay.
func (s *sender) rate(queueing float64) float64 {
	s.roundTrip = s.propagation + queueing
	return (1 - s.silent) * s.window / s.roundTrip
}

// observe takes the shares of this step's packets that were signalled and that were lost.
// A window moves once in a fixed part of its own round trip, which on a long path is many steps.
func (s *sender) observe(t *tick, signalled, lost float64) {
	s.elapsed += t.dt
	s.signalled += signalled * t.dt
	s.lost += lost * t.dt
	if s.elapsed+t.dt > s.roundTrip*t.roundTripShare {
		s.advance(t, s.elapsed)
		s.elapsed, s.signalled, s.lost = 0, 0, 0
	}
}

func (s *sender) advance(t *tick, dt float64) {
	now, w, trips := t.seconds, s.window, 1/s.roundTrip
	s.feedback.put(now, s.roundTrip, news{rate: w * trips, signalled: s.signalled / dt, lost: s.lost / dt})
	heard := s.feedback.get(now)
	if t.plain {
		s.advancePlainly(heard, dt)
		return
	}

	signals, losses := min(heard.rate*heard.signalled, trips), min(heard.rate*heard.lost, trips) // λ
	// A mark needs no duplicates, so it leads to the timer only where the window is a single packet.
	timeouts := losses*s.timeoutShare() + (signals-losses)/(w*w)

	increase, decrease := s.growth*trips, w/2
	if s.cubic {
		increase, decrease = max(cubicLeastIncrease*trips, meanCubicIncrease(w)), cubicDecrease*w
	}
	increase += s.starting * (math.Ln2*w*trips - increase)
	s.window = min(max(w+dt*(increase-(signals-timeouts)*decrease-timeouts*(w-1)), 1), s.limit)
	s.starting = flush(s.starting * (1 - dt*signals))

	timer := max(shortestTimer, timerRoundTrips*s.roundTrip) * backoff(heard.signalled)
	s.silent = flush(s.silent + dt*((1-s.silent)*timeouts-s.silent/timer))
}

// timeoutShare is Q, the share of losses that end in a timeout. The paper gives
// 3/W for Reno and 1/W with SACK.
func (s *sender) timeoutShare() float64 {
	if s.sack {
		return 1 / s.window
	}
	return min(1, 3/s.window)
}

// meanCubicIncrease is the growth in a second of a window that regains its last decrease in RFC 9438's time K.
func meanCubicIncrease(window float64) float64 {
	decrease := cubicDecrease * window
	return decrease / math.Cbrt(decrease/cubicScale)
}

// backoff is the mean length of a timer, in first timers, when each retry fails
// with probability p and doubles the next, up to 64 times.
func backoff(p float64) float64 {
	return 1 + p*(1+p*(2+p*(4+p*(8+p*(16+p*32)))))
}
