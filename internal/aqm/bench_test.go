package aqm

import (
	"testing"
	"time"

	"aqmd/internal/ecn"
)

// busyTraffic offers full-sized packets at 50 Mbit/s to a queue that sweeps
// through each law's working range, so that every branch runs.
func busyTraffic(spec *Spec) (law Law, step func()) {
	link := Link{Capacity: 50e6 / 8, Packet: 1514}
	law = spec.New(link, nil, seeded())
	p, top := &Packet{Bytes: link.Packet, ECN: ecn.ECT0}, 1.2*law.Ceiling()
	return law, func() {
		p.Now += 242 * time.Microsecond
		if p.Backlog += 100; p.Backlog > top {
			p.Backlog = 0
		}
		p.Delay = time.Duration(p.Backlog * 160)
		law.Decide(p)
	}
}

func TestLawsAllocateNothing(t *testing.T) {
	for _, spec := range All() {
		law, step := busyTraffic(spec)
		adaptive, _ := law.(Adaptive)
		// One long run, since AllocsPerRun rounds a rare allocation down to none.
		allocations := testing.AllocsPerRun(1, func() {
			for i := range 20_000 {
				step()
				if adaptive != nil && i%400 == 0 {
					adaptive.Observe(Load{Elapsed: 100 * time.Millisecond, Flows: 4, Bytes: 6e5, Signalled: 1514, Backlog: 3e4})
				}
			}
		})
		if allocations > 0 {
			t.Errorf("%s allocated %g times", spec.Name, allocations)
		}
	}
}

func BenchmarkDecide(b *testing.B) {
	for _, spec := range All() {
		b.Run(spec.Name, func(b *testing.B) {
			_, step := busyTraffic(spec)
			b.ReportAllocs()
			for b.Loop() {
				step()
			}
		})
	}
}
