// Package packetsim runs a scenario as discrete events, through the daemon's
// own link and aqm code.
//
// A sender is attached directly to the first link of its path and each link to
// the next. The whole round-trip time lies on the way back, before any link that
// acknowledgements cross. No flow can tell that from delay placed anywhere else.
package packetsim

import (
	"context"
	"math/rand/v2"
	"time"

	"aqmd/internal/autorate"
	"aqmd/internal/ecn"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

const engineName = "packet"

// Engine is the packet engine.
var Engine = result.Engine{Name: engineName, Check: check, Run: run}

// eventsPerPoll is a few milliseconds of work between looks at the context.
const eventsPerPoll = 1 << 16

// A packet is data on its way out, and then its own acknowledgement.
type packet struct {
	id   uint64 // index in simulation.packets, and the link's handle
	flow *flow
	next *packet       // in a pipe or the free list
	due  time.Duration // at the end of its pipe

	bytes   int
	hop     int // index in the class's route
	sent    time.Duration
	stamped time.Duration // when it, or its acknowledgement, left its sender
	arrived time.Duration // at its present queue
	waited  time.Duration // in all queues so far

	sequence int64
	// What count holds depends on the packet. In data with SACK, every transmission
	// numbered below it is delivered or sent again. In the acknowledgement, it is the
	// packets received. In video, it is the packets of the frame.
	count int64
	marks int64 // in an acknowledgement with SACK, the marks received

	ecn     ecn.Codepoint
	reduced bool // CWR
	echo    bool // ECE
	sampled bool // by the router that holds it
}

func (p *packet) returning() bool { return p.hop >= p.flow.class.outward }

type simulation struct {
	scenario *scenario.Scenario
	result   *result.Result
	now      time.Duration
	random   *rand.Rand

	// Timers are many and seldom fire. Apart, they do not deepen the busy heap.
	events, timers agenda

	ports   []*port
	classes []*class
	lines   []*autorate.Line
	routers [2]int // in each direction

	packets   []*packet
	free      *packet
	flows     uint64 // started so far
	transfers int    // short ones now open
}

func run(ctx context.Context, s *scenario.Scenario, progress result.Progress) (*result.Result, error) {
	sim := newSimulation(s)
	recorder := newRecorder(sim)
	for sim.advance(eventsPerPoll) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		progress(float64(sim.now) / float64(s.Duration))
	}
	progress(1)
	return recorder.finish(), nil
}

func newSimulation(s *scenario.Scenario) *simulation {
	sim := &simulation{scenario: s, result: result.New(engineName, s), random: rand.New(rand.NewPCG(s.Seed, 0))}
	for i := range s.Links {
		sim.ports = append(sim.ports, newPort(sim, i))
	}
	for i := range s.Classes {
		sim.classes = append(sim.classes, newClass(sim, i))
	}
	return sim
}

// advance fires some events and reports whether the run goes on.
func (s *simulation) advance(events int) bool {
	for range events {
		source, at := &s.events, s.events.next()
		if timer := s.timers.next(); timer < at {
			source, at = &s.timers, timer
		}
		if at >= s.scenario.Duration {
			s.now = s.scenario.Duration
			return false
		}
		due := source.take()
		s.now = due.at
		due.fire()
	}
	return true
}

func (s *simulation) newPacket(f *flow, bytes int, codepoint ecn.Codepoint) *packet {
	p := s.free
	if p == nil {
		p = &packet{id: uint64(len(s.packets))}
		s.packets = append(s.packets, p)
	}
	s.free = p.next
	// A literal would be built on the stack and copied, which costs a twentieth of a run.
	id := p.id
	*p = packet{}
	p.id, p.flow, p.bytes, p.ecn, p.sent, p.stamped = id, f, bytes, codepoint, s.now, s.now
	return p
}

func (s *simulation) recycle(p *packet) {
	p.flow, p.next, s.free = nil, s.free, p
}

// longestWait outlasts any run and leaves room to add a time to it.
const longestWait = never / 2

func seconds(s float64) time.Duration {
	return time.Duration(min(s*float64(time.Second), float64(longestWait)))
}

// exponential is the wait for the next event of a Poisson process.
func exponential(random *rand.Rand, perSecond float64) time.Duration {
	if perSecond == 0 {
		return longestWait
	}
	return seconds(random.ExpFloat64() / perSecond)
}
