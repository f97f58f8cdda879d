package aqm

import (
	"math"
	"math/rand/v2"
	"time"
)

// A Stream is all that reaches a queue in one short step, at an even rate.
type Stream struct {
	Now, Step time.Duration
	Bytes     float64 // may be a small part of a packet, or very many
	Capable   float64 // share of Bytes that is ECN-capable
	Backlog   float64 // bytes queued at Now
	Service   float64 // bytes that the link can send in the step
}

// Shares are the parts of a Stream that get each Action. The rest passes.
type Shares struct {
	Signal, Drop float64
}

// A Fluid law can judge a stream. Its fluid form shares the state, gains and
// self-tuning of its packet form, and answers with expectations.
type Fluid interface {
	Law
	Flow(s *Stream) Shares
}

// NewFluid starts a law for streams only. It reports false for one with no fluid form.
func NewFluid(spec *Spec, link Link, params Params) (Fluid, bool) {
	law, ok := spec.New(link, params, rand.New(alwaysLow{})).(Fluid) //nolint:gosec // not random at all
	return law, ok
}

// alwaysLow makes a coin signal whenever it could, so Decide tells whether a probability applies.
type alwaysLow struct{}

func (alwaysLow) Uint64() uint64 { return 0 }

// probe is a packet of no size: it runs a law's clock and shows it the queue.
func (s *Stream) probe() Packet { return Packet{Now: s.Now, Backlog: s.Backlog} }

// admitted is the bytes that join the queue when a share is signalled.
func (s *Stream) admitted(signal float64) float64 { return s.Bytes * (1 - signal*(1-s.Capable)) }

// overflow is the share of the stream that would take a queue, left with
// remaining bytes after the step's service, past its buffer.
func (s *Stream) overflow(remaining, buffer float64) float64 {
	if excess := remaining + s.Bytes - buffer; excess > 0 && s.Bytes > 0 {
		return min(excess/s.Bytes, 1)
	}
	return 0
}

func (c *proportional) Flow(s *Stream) Shares {
	c.Decide(new(s.probe()))
	return Shares{Signal: c.probability}
}

func (c *pi) Flow(s *Stream) Shares {
	c.Decide(new(s.probe()))
	return Shares{Signal: c.probability}
}

func (r *rem) Flow(s *Stream) Shares {
	r.Decide(new(s.probe()))
	return Shares{Signal: r.probability}
}

func (c *pie) Flow(s *Stream) Shares {
	switch c.Decide(new(s.probe())) {
	case Signal:
		return Shares{Signal: c.probability}
	case Drop:
		return Shares{Drop: c.probability}
	default:
		return Shares{}
	}
}

func (a *aaqm) Flow(s *Stream) Shares {
	a.Decide(new(s.probe()))
	a.arrived += s.admitted(a.probability)
	return Shares{Signal: a.probability}
}

func (v *vrc) Flow(s *Stream) Shares {
	// An interval ends inside a step. What came after its end belongs to the next one's rate.
	elapsed, late := s.Now-v.ticker.last, 0.0
	if elapsed >= v.ticker.interval {
		late = v.arrived * float64(elapsed%v.ticker.interval) / float64(elapsed)
	}
	v.arrived -= late
	v.Decide(new(s.probe()))
	v.arrived += late + s.admitted(v.probability)
	return Shares{Signal: v.probability}
}

func (t *tailDrop) Flow(s *Stream) Shares {
	return Shares{Drop: s.overflow(s.Backlog-s.Service, t.buffer)}
}

// Flow is dx/dt = ln(1 − w_q)/δ · (x − q), where δ is the interval or else the time between packets.
func (r *redQueue) Flow(s *Stream) Shares {
	r.now = s.Now
	r.base = r.profile()

	queue, samples := s.Backlog/r.link.Packet, s.Bytes/r.link.Packet
	switch {
	case r.ticker.interval > 0:
		samples = r.ticker.due(s.Now + s.Step)
	case queue == 0:
		samples = max(s.Bytes, s.Service) / r.link.Packet
	}
	r.average = queue + (r.average-queue)*math.Exp(samples*math.Log1p(-min(r.weight, almostOne)))
	return Shares{Signal: r.probability()}
}

func (a *ared) Flow(s *Stream) Shares {
	a.movePMax(s.Now)
	return a.redQueue.Flow(s)
}

// Flow signals (λ − C̃)/λ once the virtual queue is full, as the paper's analysis has it.
func (a *avq) Flow(s *Stream) Shares { return a.flowWith(s, 0) }

func (a *avqRED) Flow(s *Stream) Shares {
	a.probability = a.profile(0)
	return a.flowWith(s, a.probability)
}

// flowWith signals a share of the stream, and more if the rest overflows. Then dC̃/dt = α(γC − λ).
func (a *avq) flowWith(s *Stream, least float64) Shares {
	step := s.Step.Seconds()
	remaining := a.virtualQueue - a.virtualCapacity*step
	signal := max(least, s.overflow(remaining, a.buffer))
	a.virtualQueue = clamp(remaining+s.Bytes*(1-signal), 0, a.buffer)
	a.virtualCapacity = clamp(a.virtualCapacity+a.alpha*(a.gamma*a.link.Capacity*step-s.admitted(signal)), 0, a.link.Capacity)
	return Shares{Signal: signal}
}

// almostOne keeps the logarithm of a weight of 1 finite.
const almostOne = 1 - 1e-16
