package aqm_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"aqmd/internal/aqm"
	"aqmd/internal/lab/packetsim"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/link"
)

const (
	fullPacket = 1514
	settling   = 10 * time.Second
)

// A household is the daemon, with nothing set but a rate and a law, beside a bloated modem.
type household struct {
	law        *aqm.Spec
	rate       float64
	rtt        time.Duration
	downstream bool
	shape      bool
	noECN      bool
	seed       uint64
	// flows run for all of duration; extra ones join them for its middle third.
	flows, extra int
	duration     time.Duration
}

// A spy stands between a link and its law, and keeps what the law saw and reported.
type spy struct {
	aqm.Law
	now     time.Duration
	samples []sample
}

type sample struct {
	at      time.Duration
	backlog float64
	gauges  []float64
}

func (s *spy) Decide(p *aqm.Packet) aqm.Action {
	s.now = p.Now
	return s.Law.Decide(p)
}

func (s *spy) Observe(load aqm.Load) {
	if adaptive, ok := s.Law.(aqm.Adaptive); ok {
		adaptive.Observe(load)
	}
	s.samples = append(s.samples, sample{s.now, load.Backlog, s.State(nil)})
}

func (s *spy) Overflow(now time.Duration) {
	if aware, ok := s.Law.(aqm.OverflowAware); ok {
		aware.Overflow(now)
	}
}

type outcome struct {
	household
	*result.Result
	spy *spy
}

func (h household) run(t *testing.T) outcome {
	t.Helper()
	watcher, watched := &spy{}, *h.law
	watched.New = func(link aqm.Link, params aqm.Params, random *rand.Rand) aqm.Law {
		watcher.Law = h.law.New(link, params, random)
		return watcher
	}
	// A virtual link of the lab includes the modem that follows it.
	router := scenario.Link{
		Rate: h.rate, Law: &watched, Mode: link.Virtual, Fairness: link.PerHost, Guard: true,
		Headroom: link.DefaultHeadroom(h.law, h.downstream), Downstream: h.downstream,
		Buffer: aqm.Value{Number: 0.5, Unit: aqm.Seconds},
	}
	if h.shape || h.law.DualQueue {
		router.Mode = link.Shape
	}
	flows := scenario.Class{
		Kind: scenario.Long, TCP: scenario.Cubic, ECN: !h.noECN, RTT: h.rtt, Path: []int{0},
		Count: h.flows, Stop: h.duration, Spread: 100 * time.Millisecond,
	}
	s := &scenario.Scenario{Duration: h.duration, Warmup: settling, Seed: h.seed, Packet: fullPacket, Links: []scenario.Link{router}}
	if h.downstream {

		s.Links = append(s.Links, scenario.Link{
			Rate: h.rate, Law: law("taildrop"), Mode: link.Shape, Fairness: link.NoFairness, Buffer: router.Buffer, BufferStated: true,
		})
		flows.Path = []int{1, 0}
	}
	s.Classes = append(s.Classes, flows)
	if h.extra > 0 {
		flows.Count, flows.Start, flows.Stop = h.extra, h.duration/3, 2*h.duration/3
		s.Classes = append(s.Classes, flows)
	}
	r, err := packetsim.Engine.Run(t.Context(), s, result.NoProgress)
	if err != nil {
		t.Fatal(err)
	}
	return outcome{h, r, watcher}
}

// delay is the mean time spent in real queues between two times, in seconds.
func (o outcome) delay(from, to time.Duration) float64 {
	packets := 0.0
	for _, l := range o.Links {
		packets += stat.Mean(o.Between(l.Queue, from, to), nil)
	}
	return packets * fullPacket * 8 / o.rate
}

func (o outcome) utilization(from, to time.Duration) float64 {
	return stat.Mean(o.Between(o.Links[0].Throughput, from, to), nil) / o.rate
}

// modelled is the mean of the queue that the law saw, in seconds.
func (o outcome) modelled(from, to time.Duration) float64 {
	return o.meanSample(from, to, func(s sample) float64 { return s.backlog * 8 / o.rate })
}

func (o outcome) gauge(name string, from, to time.Duration) float64 {
	index := slices.IndexFunc(o.law.Gauges, func(g aqm.Gauge) bool { return g.Name == name })
	return o.meanSample(from, to, func(s sample) float64 { return s.gauges[index] })
}

func (o outcome) meanSample(from, to time.Duration, value func(sample) float64) float64 {
	var values []float64
	for _, s := range o.spy.samples {
		if from <= s.at && s.at < to {
			values = append(values, value(s))
		}
	}
	return stat.Mean(values, nil)
}

func (h household) String() string {
	return fmt.Sprintf("%s/%gM/%v/%dflows/down=%t", h.law.Name, h.rate/1e6, h.rtt, h.flows, h.downstream)
}

func law(name string) *aqm.Spec {
	spec, _ := aqm.Lookup(name)
	return spec
}

func TestEveryLawControlsCubicWithOnlyARate(t *testing.T) {
	const end = settling + 5*time.Second
	for _, spec := range aqm.All() {
		if spec.Name == "taildrop" {
			continue
		}
		for _, flows := range []int{4, 32} {
			h := household{law: spec, rate: 50e6, rtt: 20 * time.Millisecond, flows: flows, duration: end}
			o, leastUse := h.run(t), 0.88
			if spec.Name == "gkvq" {
				leastUse = 0.69
			}
			// PIE drops by design above a probability of 0.1. Any other loss is the guard's.
			delay, use, loss := o.delay(settling, end), o.utilization(settling, end), o.Links[0].Loss
			if delay > 0.025 || use < leastUse || loss > 0.001 && spec.Name != "pie" {
				t.Errorf("%v: delay %.1f ms, utilisation %.2f, loss %.4f", h, 1e3*delay, use, loss)
			}
		}
	}
}

func TestTargetsHoldAsFlowsComeAndGo(t *testing.T) {
	const phase, target = 2 * settling, 0.01
	for _, name := range []string{"pi", "rem", "vrc"} {
		o := household{law: law(name), rate: 50e6, rtt: 20 * time.Millisecond, flows: 4, extra: 28, duration: 3 * phase}.run(t)
		for end := phase; end <= 3*phase; end += phase {
			if queue := o.modelled(end-settling, end); queue < 0.7*target || queue > 1.3*target {
				t.Errorf("%s: the queue is %.1f ms before %v", name, 1e3*queue, end)
			}
		}
	}
}

func TestSelfTuningFindsALongPath(t *testing.T) {
	const second = time.Second
	o := household{law: law("pi"), rate: 50e6, rtt: 100 * time.Millisecond, flows: 4, extra: 28, duration: 60 * second}.run(t)
	if rtt := o.gauge("estimated_rtt_seconds", 30*second, 40*second); rtt < 0.08 || rtt > 0.14 {
		t.Errorf("a round trip of about 110 ms is estimated at %.0f ms", 1e3*rtt)
	}
	if use := o.utilization(50*second, 60*second); use < 0.85 {
		t.Errorf("10 s after 28 of 32 flows left, utilisation is %.2f", use)
	}
}

func TestTunedLawsWorkDownstreamAndWithoutECN(t *testing.T) {
	const end = 2 * settling
	for _, name := range []string{"red", "pi", "vrc"} {
		for _, h := range []household{{flows: 4, downstream: true}, {flows: 8, noECN: true}, {flows: 4, shape: true}} {
			h.law, h.rate, h.rtt, h.duration = law(name), 20e6, 20*time.Millisecond, end
			if o := h.run(t); o.delay(settling, end) > 0.025 || o.utilization(settling, end) < 0.88 {
				t.Errorf("%v: delay %.1f ms, utilisation %.2f", h, 1e3*o.delay(settling, end), o.utilization(settling, end))
			}
		}
	}
}

// The paper's claim, which decides how its missing flowcharts are read.
func TestAAQMHoldsALongQueueOnAFullLink(t *testing.T) {
	scenarios, err := scenario.Parse("aaqm.toml", []byte(`
		duration = "60s"
		warmup = "20s"
		packet = 1000
		link = [{ name = "a", rate = "10mbit", buffer = "100p", aqm = "aaqm" }]
		flows = [{ count = [120, 180], rtt = "80ms", path = ["a"], ecn = false }]`))
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range scenarios {
		r, err := packetsim.Engine.Run(t.Context(), s, result.NoProgress)
		if err != nil {
			t.Fatal(err)
		}
		l := r.Links[0]
		t.Logf("%s: queue %.1f, utilisation %.3f", s.Label, l.QueueMean, l.Utilization)
		if l.QueueMean < 85 || l.QueueMean > 98 || l.Utilization < 0.99 {
			t.Errorf("%s: the queue is not near the threshold with the link full", s.Label)
		}
	}
}
