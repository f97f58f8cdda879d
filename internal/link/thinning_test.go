package link

import (
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"aqmd/internal/ecn"
	"aqmd/internal/packet"
)

// A report is one acknowledgement, as a receiver means it.
type report struct {
	flow uint64
	packet.Ack
}

// A listener is what a sender learns from the reports that reach it.
type listener struct {
	number  uint32
	edge    uint32   // of the window
	notable []report // duplicates, window updates, and all that is not plain
	wrong   bool     // a number went backwards
}

func (l *listener) hear(r report, first bool) {
	advance := int32(r.Number - l.number)
	l.wrong = l.wrong || !first && advance < 0
	if first || advance == 0 || !r.Plain {
		l.notable = append(l.notable, r)
	}
	if edge := r.Number + uint32(r.Window); first || int32(edge-l.edge) > 0 {
		l.edge = edge
	}
	l.number = r.Number
}

func listen(reports []report) map[uint64]*listener {
	listeners := map[uint64]*listener{}
	for _, r := range reports {
		first := listeners[r.flow] == nil
		if first {
			listeners[r.flow] = &listener{}
		}
		listeners[r.flow].hear(r, first)
	}
	return listeners
}

// receive is a model of receivers: mostly new numbers, among duplicates, SACKs, echoes and changes of window.
func receive(random *rand.Rand, flows, count int) (reports []report) {
	last := make([]packet.Ack, flows)
	for flow := range last {
		last[flow] = packet.Ack{Number: -random.Uint32N(100_000), Window: 30_000, Valid: true}
	}
	for range count {
		flow := random.IntN(flows)
		ack := &last[flow]
		if random.IntN(6) > 0 {
			ack.Number += payload
			ack.Window -= min(ack.Window, uint16(random.IntN(2)*payload))
		}
		if random.IntN(6) == 0 {
			ack.Window = uint16(random.Uint32())
		}
		ack.Plain = random.IntN(8) > 0
		reports = append(reports, report{uint64(flow), *ack})
	}
	return reports
}

func TestThinningHidesNothingFromTheSender(t *testing.T) {
	for seed, flows := range []int{1, 1, 2, 5, 40, 40, 6000} {
		random := rand.New(rand.NewPCG(uint64(seed), 3))
		config := defaultConfig(Shape, between(random, 0.2e6, 5e6), false)
		config.ThinAcks, config.NoGuard = true, true
		l, sent := New(config), receive(random, flows, 12_000)

		var (
			now     time.Duration
			heard   []report
			settled int
		)
		note := func(id uint64, verdict Verdict) {
			if settled++; verdict != Drop {
				heard = append(heard, sent[id])
			}
		}
		for id, r := range sent {
			now += time.Duration(random.ExpFloat64() * 0.7 * ackBytes * 8e9 / config.Rate)
			// With ECN and no guard, thinning is all that drops.
			p := Packet{ID: uint64(id), Bytes: ackBytes, ECN: ecn.ECT0, Flow: r.flow, Ack: r.Ack}
			if verdict := l.Arrive(now, &p); verdict != Hold {
				t.Fatalf("acknowledgement %d was not held: %v", id, verdict)
			}
			for id, verdict, ok := l.Release(now); ok; id, verdict, ok = l.Release(now) {
				note(id, verdict)
			}
		}
		for id, verdict, ok := l.Flush(); ok; id, verdict, ok = l.Flush() {
			note(id, verdict)
		}

		thinned := len(sent) - len(heard)
		if settled != len(sent) || thinned != int(l.Snapshot(now).ThinnedAcks) || flows < 100 && thinned < len(sent)/20 {
			t.Errorf("%d flows: %d of %d settled, %d thinned, %d counted", flows, settled, len(sent), thinned, l.Snapshot(now).ThinnedAcks)
		}
		if !reflect.DeepEqual(listen(heard), listen(sent)) {
			t.Errorf("%d flows: the senders did not learn all that the receivers said", flows)
		}
	}
}

func TestThinningMakesRoomOnALopsidedLine(t *testing.T) {
	h := newHome(Shape, 2e6, 60e6, 30*ms, 1)
	config := h.up.link.config
	config.ThinAcks = true
	h.up.link = New(config)
	h.up.transfers(1, 0, ecn.NotECT)
	h.down.transfers(4, 0, ecn.NotECT)
	h.run(4*time.Second, 8*time.Second)
	expect(t, "the upload", h.mbit(h.up.goodput), 1.05, 2)
	expect(t, "the downloads", h.mbit(h.down.goodput), 52, 60)
}
