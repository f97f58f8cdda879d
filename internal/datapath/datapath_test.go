package datapath

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/link"
	"aqmd/internal/ratemeter"
	"aqmd/internal/verdict"
)

const testMark = 0x08000000

func testConfig(mode link.Mode, rate float64) Config {
	law, _ := aqm.Lookup(aqm.DefaultName)
	return Config{
		Queue: 7, Mark: testMark, MTU: 1500, Framing: ratemeter.Framing{Overhead: 14},
		Link: link.Config{
			Rate: rate, Headroom: link.DriftHeadroom, Mode: mode, Fairness: link.PerHost, Packet: 1514, Law: law,
		},
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(condition func() bool) bool {
	for deadline := time.Now().Add(5 * time.Second); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// endlessQueue always has a full batch of small UDP packets, in turn from each of its flows.
type endlessQueue struct {
	verdict.Queue
	packets     [verdict.BatchSize]verdict.Packet
	flow, flows uint32
	actions     [verdict.Drop + 1]int
	err         error
}

func newEndlessQueue(flows uint32) *endlessQueue {
	q := &endlessQueue{flows: flows}
	for i := range q.packets {
		const ect0, udp = 2, 17
		data := []byte{0: 0x45, 1: ect0, 9: udp, 12: 198, 13: 18, 15: 1, 45: 0}
		q.packets[i] = verdict.Packet{Data: data, Length: len(data)}
	}
	return q
}

func (q *endlessQueue) Receive() ([]verdict.Packet, error) {
	for i := range q.packets {
		q.flow++
		binary.BigEndian.PutUint32(q.packets[i].Data[20:], q.flow%q.flows)
	}
	return q.packets[:], q.err
}

func (q *endlessQueue) Send(decisions []verdict.Decision) error {
	for _, decision := range decisions {
		q.actions[decision.Action]++
	}
	return nil
}

func (q *endlessQueue) Wait(time.Duration) error { return nil }
func (q *endlessQueue) Wake()                    {}
func (q *endlessQueue) Close() error             { return nil }

// pathOver returns a path whose loops have not been started.
func pathOver(t testing.TB, config Config, queues ...verdict.Queue) *Path {
	p := newPath(config)
	for _, queue := range queues {
		p.add(newQueued(&p.shared, queue))
		p.loops[len(p.loops)-1].configure(&config, p.key, p.matcher)
	}
	t.Cleanup(func() { must(t, p.Stop()) })
	return p
}

func TestATurnAllocatesNothing(t *testing.T) {
	for _, mode := range link.Modes {
		p := pathOver(t, testConfig(mode, 20e6), newEndlessQueue(10_000))
		p.SetDevices(map[string][]netip.Addr{"sender": {netip.MustParseAddr("198.18.0.1")}})
		p.SetUnqueued(1e6)
		l := p.loops[0]
		if allocations := testing.AllocsPerRun(1000, func() { must(t, l.turn()) }); allocations != 0 {
			t.Errorf("%s: %v allocations", mode, allocations)
		}
	}
}

func TestEveryPacketGetsOneVerdict(t *testing.T) {
	for mode, loops := range map[link.Mode]int{link.Virtual: 3, link.Shape: 1} {
		var queues []verdict.Queue
		for range loops {
			queues = append(queues, newEndlessQueue(100))
		}
		p := pathOver(t, testConfig(mode, 20e6), queues...)
		p.resume()
		if !eventually(func() bool { return p.Snapshot().Packets[link.Drop] > 0 }) || !p.Alive(5*time.Second) {
			t.Fatalf("%s: the loops do not turn", mode)
		}
		must(t, errors.Join(p.Stop(), p.Stop()))

		var sent [link.Hold]uint64
		for _, queue := range queues {
			actions := queue.(*endlessQueue).actions
			sent[link.Accept] += uint64(actions[verdict.Accept])
			sent[link.Mark] += uint64(actions[verdict.SetCE])
			sent[link.Drop] += uint64(actions[verdict.Drop])
		}
		if s := p.Snapshot(); s.Packets != sent || s.Passed != sent[link.Accept]+sent[link.Mark] || s.Seen != s.Passed+sent[link.Drop] {
			t.Errorf("%s: sent %v, counted %v and %+v", mode, sent, s.Packets, s.Counters)
		}
		if p.Alive(time.Second) || !errors.Is(p.Reconfigure(p.config), errStopped) {
			t.Errorf("%s: a stopped path seems to run", mode)
		}
	}
}

func TestOddPacketsAreCounted(t *testing.T) {
	queue := newEndlessQueue(1)
	queue.packets[0].Data[0] = 0x41
	queue.packets[1].Mark, queue.packets[2].Mark = testMark|1, ^uint32(testMark)
	queue.packets[3].Unmarkable = true
	p := pathOver(t, testConfig(link.Virtual, 1e9), queue)
	must(t, p.loops[0].turn())
	const all = verdict.BatchSize
	if s := p.Snapshot(); s.Counters != (Counters{Seen: all, Passed: all, MarkConflicts: 1, Malformed: 1}) || s.CapablePackets != all-2 {
		t.Errorf("got %+v and %d capable", s.Counters, s.CapablePackets)
	}
}

func TestALoopsFailureIsReported(t *testing.T) {
	queue := newEndlessQueue(1)
	queue.err = errors.New("broken")
	p := pathOver(t, testConfig(link.Virtual, 1e9), queue)
	p.resume()
	if err := <-p.Failed(); !errors.Is(err, queue.err) || p.Alive(10*time.Millisecond) {
		t.Errorf("got %v, or the loop seems alive", err)
	}
	must(t, p.Stop())
}

func TestBadConfigsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*Config){
		"last queue number": func(c *Config) { c.Queue, c.Queues = 65535, 2 },
		"one queue":         func(c *Config) { c.Link.Mode, c.Queues = link.Shape, 2 },
		"mark bit":          func(c *Config) { c.Mark = 0 },
	} {
		config := testConfig(link.Virtual, 1e9)
		change(&config)
		if err := config.check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want it to name the %s", err, want)
		}
	}
	config := testConfig(link.Virtual, 1e9)
	p := pathOver(t, config, newEndlessQueue(1))
	config.Queue++
	if err := p.Reconfigure(config); !errors.Is(err, errOtherNumbers) {
		t.Errorf("another queue number: %v", err)
	}
}

func TestGSOSuitsOnlyFastLinks(t *testing.T) {
	if GSOSuits(200e6) || !GSOSuits(500e6) {
		t.Error("want GSO off at 200 Mbit/s and on at 500")
	}
}

func reportPerPacket(b *testing.B) {
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/verdict.BatchSize, "ns/packet")
}

// BenchmarkTurn is all of a packet's cost but the kernel's and the netlink messages'.
func BenchmarkTurn(b *testing.B) {
	for _, mode := range []link.Mode{link.Virtual, link.Shape} {
		for _, flows := range []uint32{100, 100_000} {
			b.Run(fmt.Sprint(mode, "/", flows), func(b *testing.B) {
				l := pathOver(b, testConfig(mode, 400e9), newEndlessQueue(flows)).loops[0]
				for b.Loop() {
					must(b, l.turn())
				}
				reportPerPacket(b)
			})
		}
	}
}

// BenchmarkMeasuring is BenchmarkTurn with the line's delay measured, and without.
func BenchmarkMeasuring(b *testing.B) {
	for name, line := range map[string]*Line{"off": nil, "on": NewLine()} {
		b.Run(name, func(b *testing.B) {
			config := testConfig(link.Virtual, 400e9)
			config.Line = line
			l := pathOver(b, config, newEndlessQueue(100)).loops[0]
			for b.Loop() {
				must(b, l.turn())
			}
			reportPerPacket(b)
		})
	}
}

// BenchmarkShared is the part that a link's loops cannot do at once, so it bounds what more queues can carry.
func BenchmarkShared(b *testing.B) {
	for _, loops := range []int{1, 2} {
		b.Run(fmt.Sprint(loops, " loops"), func(b *testing.B) {
			p := pathOver(b, testConfig(link.Virtual, 400e9), newEndlessQueue(100), newEndlessQueue(100))
			var running sync.WaitGroup
			for _, l := range p.loops[:loops] {
				must(b, l.turn())
			}
			b.ResetTimer()
			for _, loop := range p.loops[:loops] {
				l := loop.carrier.(*queued)
				running.Go(func() {
					for range b.N / loops {
						p.shared.judge(&l.batch)
					}
				})
			}
			running.Wait()
			reportPerPacket(b)
		})
	}
}
