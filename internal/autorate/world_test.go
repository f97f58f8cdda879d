package autorate

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"aqmd/internal/packet"
)

const (
	lineRate  = 30e6
	headroom  = 0.99 // the link uses no more of its rate
	worldStep = 10 * ms
	buffer    = 500 * ms
)

// A world is a line with a fluid load in one direction, and servers that each answer a packet a step.
// It is crude beside the lab, but runs a day in seconds.
type world struct {
	t        *testing.T
	line     *Line
	loaded   Direction
	capacity float64 // bits a second
	demand   float64
	deaf     bool // the senders do not slow
	servers  []*server

	now, queue time.Duration
	rate       float64 // in force
	worst      time.Duration
	lowest     float64
	probed     map[netip.Addr]int
}

type server struct {
	address netip.Addr
	rtt     time.Duration
	clock   func(time.Duration) uint32 // nil for no timestamps
	udp     bool
	deaf    bool // to probes

	sent    uint32
	answers []answer
}

type answer struct {
	asked, at time.Duration
	probe     bool
	sample    packet.Sample
}

func ticking(tick time.Duration, ppm float64) func(time.Duration) uint32 {
	const nearWrap = 1<<32 - 5000
	return func(at time.Duration) uint32 { return uint32(nearWrap + int64(float64(at)*(1+ppm/1e6)/float64(tick))) }
}

func newWorld(t *testing.T, loaded Direction, settings Settings) *world {
	w := &world{t: t, line: NewLine(), loaded: loaded, capacity: lineRate, demand: 3 * lineRate, probed: map[netip.Addr]int{}}
	w.line.Configure(loaded, settings)
	w.line.SetProbing(true, nil)
	w.rate = w.line.State(0, loaded).Rate
	return w
}

func (w *world) addServer(clock func(time.Duration) uint32) *server {
	s := &server{address: netip.AddrFrom4([4]byte{198, 18, 0, byte(1 + len(w.servers))}), rtt: 30 * ms, clock: clock}
	w.servers = append(w.servers, s)
	return s
}

// run notes the longest queue and the lowest rate of this time.
func (w *world) run(length time.Duration) {
	w.worst, w.lowest = 0, w.rate
	for end := w.now + length; w.now < end; w.now += worldStep {
		sent := min(w.demand, headroom*w.rate)
		if w.deaf {
			sent = w.demand
		}
		queue := max(0, w.queue+time.Duration((sent/w.capacity-1)*float64(worldStep)))
		if w.loaded == Down {
			sent -= w.capacity * float64(queue-w.queue) / float64(worldStep)
		}
		w.queue = min(queue, buffer)
		if w.demand == 0 {
			continue
		}
		for _, s := range w.servers {
			w.exchange(s)
		}
		bytes := sent / 8 * worldStep.Seconds()
		w.rate = w.line.Steer(w.now, w.loaded, Traffic{Offered: bytes, Passed: bytes})
		w.worst, w.lowest = max(w.worst, w.queue), min(w.lowest, w.rate)
		if address, wanted := w.line.Probe(w.now); wanted {
			w.probe(address)
		}
	}
}

func (w *world) exchange(s *server) {
	due := 0
	for ; due < len(s.answers) && s.answers[due].at <= w.now; due++ {
		if a := &s.answers[due]; a.probe {
			w.line.Reply(s.address, a.asked, a.at)
		} else {
			w.line.See(a.at, Down, &a.sample)
		}
	}
	s.answers = slices.Delete(s.answers, 0, due)

	first := s.sent == 0
	s.sent += fullPacket
	out := packet.Sample{Peer: s.address, Length: fullPacket, TCP: !s.udp, SYN: first, Sends: first || w.loaded == Up, End: s.sent}
	w.line.See(w.now, Up, &out)

	back := packet.Sample{Peer: s.address, Length: fullPacket, TCP: !s.udp, SYN: first, Acks: true, Reached: s.sent, Stamped: s.clock != nil}
	if answered := w.now; back.Stamped {
		if w.loaded == Up {
			answered += w.queue + s.rtt
		}
		back.Stamp = s.clock(answered)
	}
	s.answers = append(s.answers, answer{at: w.now + s.rtt + w.queue, sample: back})
}

func (w *world) probe(address netip.Addr) {
	w.probed[address]++
	for _, s := range w.servers {
		if s.address == address && !s.deaf {
			s.answers = append(s.answers, answer{asked: w.now, at: w.now + s.rtt + w.queue, probe: true})
		}
	}
}

func (w *world) state() State { return w.line.State(w.now, w.loaded) }

// expectFollowing gives the rate some seconds, and then expects it to stay near the line's with a short queue.
func (w *world) expectFollowing(when string) {
	w.t.Helper()
	w.run(10 * time.Second)
	w.run(10 * time.Second)
	if found := w.state().Capacity; found < 0.9*w.capacity || found > 1.1*w.capacity || w.lowest < 0.7*w.capacity || w.worst > 60*ms {
		w.t.Errorf("%s: found %.3g of %.3g bit/s; the rate fell to %.3g, and the queue reached %v", when, found, w.capacity, w.lowest, w.worst)
	}
}

func eachWay(t *testing.T, name string, test func(*testing.T, Direction)) {
	for d, way := range [...]string{Up: "up", Down: "down"} {
		t.Run(name+" "+way, func(t *testing.T) {
			t.Parallel()
			test(t, Direction(d))
		})
	}
}
