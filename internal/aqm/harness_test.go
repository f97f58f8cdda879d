package aqm

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"aqmd/internal/ecn"
)

const ms = time.Millisecond

var (
	// paperLink is the AVQ and VRC papers': 1250 packets a second and a buffer of 100.
	paperLink = Link{Capacity: 1.25e6, Packet: 1000, Buffer: 1e5}
	// routerLink is the same link as the daemon sees it.
	routerLink = Link{Capacity: 1.25e6, Packet: 1000}
)

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func plain(number float64) Value    { return Value{number, Plain} }
func packets(number float64) Value  { return Value{number, Packets} }
func seconds(d time.Duration) Value { return Value{d.Seconds(), Seconds} }

// A subject is a law under test.
type subject struct {
	Law
	t    *testing.T
	spec *Spec
	link Link
}

func start(t *testing.T, spec *Spec, link Link, params Params) subject {
	t.Helper()
	if spec.Check != nil {
		if err := spec.Check(link, params); err != nil {
			t.Fatal(err)
		}
	}
	return subject{spec.New(link, params, seeded()), t, spec, link}
}

// offer presents one full-sized packet that finds queue packets waiting.
func (s subject) offer(now time.Duration, queue float64, codepoint ecn.Codepoint) Action {
	backlog := queue * s.link.Packet
	delay := time.Duration(backlog / s.link.Capacity * 1e9)
	return s.Decide(&Packet{Now: now, Bytes: s.link.Packet, Backlog: backlog, Delay: delay, ECN: codepoint})
}

func (s subject) arrive(now time.Duration, queue float64) Action {
	return s.offer(now, queue, ecn.ECT0)
}

// signalled is the fraction of many packets, all at one time, that the law signals.
func (s subject) signalled(now time.Duration, queue float64) float64 {
	const count = 50_000
	signals := 0.0
	for range count {
		signals += oneIf(s.arrive(now, queue) != Pass)
	}
	return signals / count
}

func (s subject) gauge(name string) float64 {
	return s.State(nil)[slices.IndexFunc(s.spec.Gauges, func(g Gauge) bool { return g.Name == name })]
}

func (s subject) expect(gauge string, want float64) {
	s.t.Helper()
	near(s.t, s.spec.Name+" "+gauge, s.gauge(gauge), want, 1e-9)
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s is %.10g, want %.10g", what, got, want)
	}
}
