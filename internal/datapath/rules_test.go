package datapath

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"aqmd/internal/link"
	"aqmd/internal/packet"
	"aqmd/internal/rules"
	"aqmd/internal/verdict"
)

func (c Config) withRules(all ...rules.Rule) Config {
	c.Rules, c.Link.Limits = all, make([]float64, len(all))
	return c
}

func hostRule(subnet string) rules.Rule {
	return rules.Rule{Hosts: []netip.Prefix{netip.MustParsePrefix(subnet)}, Class: new(link.Bulk)}
}

// mostRules has four hosts and four ports in each rule, none of them neighbours.
func mostRules() []rules.Rule {
	all := make([]rules.Rule, rules.Max)
	for entry := range 4 * rules.Max {
		rule, port := &all[entry/4], uint16(2*entry+1)
		rule.Class = new(link.Bulk)
		rule.Hosts = append(rule.Hosts, netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18, byte(port >> 8), byte(port)}), 32))
		rule.Ports = append(rule.Ports, rules.PortRange{Transport: packet.UDP, First: port, Last: port})
	}
	return all
}

// scatteredQueue sends from the hosts and ports of mostRules and from those between, in no order.
type scatteredQueue struct {
	*endlessQueue
	senders []uint16
}

func newScatteredQueue(flows int) *scatteredQueue {
	q := &scatteredQueue{endlessQueue: newEndlessQueue(1), senders: make([]uint16, flows)}
	random := rand.New(rand.NewPCG(1, 1))
	for i := range q.senders {
		q.senders[i] = uint16(random.IntN(8 * rules.Max))
	}
	return q
}

func (q *scatteredQueue) Receive() ([]verdict.Packet, error) {
	for i := range q.packets {
		q.flow = (q.flow + 1) % uint32(len(q.senders))
		binary.BigEndian.PutUint16(q.packets[i].Data[14:], q.senders[q.flow])
		binary.BigEndian.PutUint16(q.packets[i].Data[20:], q.senders[q.flow])
		binary.BigEndian.PutUint16(q.packets[i].Data[22:], 1<<15|uint16(q.flow))
	}
	return q.packets[:], nil
}

func (*scatteredQueue) Configure(verdict.Options) error { return nil }

func TestRulesAndThinningAllocateNothing(t *testing.T) {
	for _, mode := range link.Modes {
		config := testConfig(mode, 20e6).withRules(mostRules()...)
		config.DiffServ, config.Link.ThinAcks = true, config.Link.CanThin()
		config.Link.Limits = slices.Repeat([]float64{1e6}, rules.Max)
		l := pathOver(t, config, newScatteredQueue(10_000)).loops[0]
		if allocations := testing.AllocsPerRun(1000, func() { must(t, l.turn()) }); allocations != 0 {
			t.Errorf("%s: %v allocations", mode, allocations)
		}
	}
}

func TestARulesHostsAreOnTheLAN(t *testing.T) {
	const source, destination = 1, 2
	for _, c := range []struct {
		downstream, facesLAN bool
		want                 uint16
	}{{false, false, source}, {true, false, destination}, {false, true, destination}, {true, true, source}} {
		config := testConfig(link.Virtual, 1e9).withRules(hostRule("198.18.0.1/32"), hostRule("0.0.0.0/32"))
		config.Link.Downstream, config.FacesLAN = c.downstream, c.facesLAN
		l := pathOver(t, config, newEndlessQueue(1)).loops[0].carrier.(*queued)
		must(t, l.turn())
		if got := l.batch.arrivals[0]; got.Rule != c.want || got.Class != link.Bulk {
			t.Errorf("%+v: got rule %d and class %s", c, got.Rule, got.Class)
		}
	}
}

func TestARuleKeepsItsCountWhileItKeepsItsNumberAndTraffic(t *testing.T) {
	all, none := hostRule("198.18.0.0/15"), hostRule("2001:db8::/32")
	reclassed := all
	reclassed.Class = new(link.Voice)
	config := testConfig(link.Virtual, 400e9)
	p := pathOver(t, config.withRules(all), newScatteredQueue(1))
	for i, step := range []struct {
		rules []rules.Rule
		turns []uint64
	}{
		{[]rules.Rule{all}, []uint64{1}},
		{[]rules.Rule{reclassed, none}, []uint64{2, 0}},
		{[]rules.Rule{none, all}, []uint64{0, 1}},
		{nil, nil},
		{[]rules.Rule{none, all}, []uint64{0, 1}},
	} {
		next := config.withRules(step.rules...)
		must(t, p.apply(next))
		p.loops[0].configure(&next, p.key, rules.NewMatcher(next.Rules))
		must(t, p.loops[0].turn())
		var turns []uint64
		for _, counts := range p.Snapshot().ByRule {
			turns = append(turns, counts.Packets[link.Accept]/verdict.BatchSize)
		}
		if !slices.Equal(turns, step.turns) {
			t.Errorf("step %d: the rules count %v turns, want %v", i, turns, step.turns)
		}
	}
}

// BenchmarkRules gives the cost of a packet with the most rules over that with none.
// A packet under a limit also crosses that limit's own link.
func BenchmarkRules(b *testing.B) {
	for _, mode := range []link.Mode{link.Virtual, link.Shape} {
		for _, flows := range []int{100, 100_000} {
			none := testConfig(mode, 400e9)
			classed, limited := none.withRules(mostRules()...), none.withRules(mostRules()...)
			limited.Link.Limits = slices.Repeat([]float64{200e9}, rules.Max)
			b.Run(fmt.Sprint("classes/", mode, "/", flows), func(b *testing.B) { compareCosts(b, flows, none, classed) })
			b.Run(fmt.Sprint("limits/", mode, "/", flows), func(b *testing.B) { compareCosts(b, flows, none, limited) })
		}
	}
}

// compareCosts runs the two configs in turn, so that a busy machine slows both.
func compareCosts(b *testing.B, flows int, without, with Config) {
	const turns = 100
	loops := [...]*loop{pathOver(b, without, newScatteredQueue(flows)).loops[0], pathOver(b, with, newScatteredQueue(flows)).loops[0]}
	var took [len(loops)]time.Duration
	for b.Loop() {
		for i, l := range loops {
			began := time.Now()
			for range turns {
				must(b, l.turn())
			}
			took[i] += time.Since(began)
		}
	}
	b.ReportMetric(float64(took[0])/float64(b.N)/turns/verdict.BatchSize, "ns/packet-without")
	b.ReportMetric(float64(took[1])/float64(took[0]), "ratio")
}
