package kernel

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"syscall"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/ecn"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

// maxOpenTransfers bounds the sockets of a class whose transfers arrive faster than they end.
const maxOpenTransfers = 2000

// traffic is every class of a running scenario.
type traffic struct {
	scenario *scenario.Scenario
	testbed  *testbed.Testbed
	began    time.Time
	cancel   context.CancelFunc
	workers  sync.WaitGroup

	mu      sync.Mutex
	classes []class
	failure error
}

type class struct {
	flows  []*testbed.Flow
	floods []*testbed.Flood

	transferred  float64          // bytes
	finished     result.Transfers // after the warm-up
	open, missed int
}

// classTotals only grow.
type classTotals struct {
	bytes      float64   // delivered once, at their size on the wire
	flowBytes  []float64 // of each long flow
	sent, lost float64   // packets; for TCP, lost is retransmitted
}

func startTraffic(ctx context.Context, tb *testbed.Testbed, s *scenario.Scenario, began time.Time) *traffic {
	t := &traffic{scenario: s, testbed: tb, began: began, classes: make([]class, len(s.Classes))}
	ctx, t.cancel = context.WithCancel(ctx)
	for i := range s.Classes {
		settings, c := &s.Classes[i], &t.classes[i]
		if settings.Kind == scenario.Short {
			c.finished.Times = new(result.Histogram)
		}
		random := rand.New(rand.NewPCG(s.Seed, uint64(i))) //nolint:gosec // repeatable by design
		t.workers.Go(func() {
			switch settings.Kind {
			case scenario.Long:
				t.fail(t.startFlows(settings, c, random))
			case scenario.Short:
				t.runTransfers(ctx, settings, c, random)
			case scenario.UDP:
				t.fail(t.startSources(settings, c, random))
			}
		})
	}
	return t
}

func (t *traffic) stop() {
	t.cancel()
	t.workers.Wait()
}

func (t *traffic) fail(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.failure == nil {
		t.failure = err
	}
}

func (t *traffic) err() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.failure
}

func (t *traffic) route(settings *scenario.Class) testbed.Route {
	return testbed.Route{Host: max(slices.Index(hosts(t.scenario), settings.Host), 0)}
}

// schedule counts from now. A load that lasts to the end outlives the last reading a little.
func (t *traffic) schedule(start, stop time.Duration) testbed.Schedule {
	if stop == t.scenario.Duration {
		stop += time.Second
	}
	elapsed := time.Since(t.began)
	return testbed.Schedule{Start: start - elapsed, Stop: max(stop-elapsed, time.Nanosecond)}
}

func (t *traffic) tcp(settings *scenario.Class) testbed.TCP {
	spec := testbed.TCP{
		Route: t.route(settings), CC: "reno", ECN: settings.ECN,
		Down: t.scenario.Links[0].Downstream, MSS: t.scenario.Packet - ethernetHeader - ipAndTCPHeaders,
	}
	spec.RTT = settings.RTT
	if !settings.TCP.IsReno() {
		spec.CC = string(settings.TCP)
	}
	return spec
}

func (t *traffic) startFlows(settings *scenario.Class, c *class, random *rand.Rand) error {
	spec := t.tcp(settings)
	for range settings.Count {
		spec.Schedule = t.schedule(settings.Start+time.Duration(random.Float64()*float64(settings.Spread)), settings.Stop)
		flow, err := t.testbed.StartTCP(spec)
		if err != nil {
			return fmt.Errorf("start flows %q: %w", settings.Name, err)
		}
		t.mu.Lock()
		c.flows = append(c.flows, flow)
		t.mu.Unlock()
	}
	return nil
}

func (t *traffic) runTransfers(ctx context.Context, settings *scenario.Class, c *class, random *rand.Rand) {
	for at := settings.Start; ; {
		at += time.Duration(min(random.ExpFloat64()/settings.Arrivals, settings.Stop.Seconds()) * float64(time.Second))
		if at >= settings.Stop || sleepUntil(ctx, t.began, at) != nil {
			return
		}
		t.mu.Lock()
		if c.open < maxOpenTransfers {
			c.open++
			packets := settings.DrawPackets(random)
			t.workers.Go(func() { t.transfer(ctx, settings, c, packets) })
		} else {
			c.missed++
		}
		t.mu.Unlock()
	}
}

func (t *traffic) transfer(ctx context.Context, settings *scenario.Class, c *class, packets int64) {
	took, err := t.testbed.Transfer(ctx, t.tcp(settings), packets*int64(t.scenario.Packet-tcpHeaders))
	if err != nil && ctx.Err() == nil && !errors.Is(err, syscall.ETIMEDOUT) {
		t.fail(fmt.Errorf("a transfer of %q: %w", settings.Name, err))
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	c.open--
	switch {
	case err == nil:
		c.transferred += float64(packets * int64(t.scenario.Packet))
		if time.Since(t.began) > t.scenario.Warmup {
			c.finished.Finished++
			c.finished.Seconds += took.Seconds()
			c.finished.Times.Add(took)
		}
	case ctx.Err() == nil:
		c.missed++
	}
}

func (t *traffic) startSources(settings *scenario.Class, c *class, random *rand.Rand) error {
	source := &settings.Source
	spec := testbed.UDP{
		Route: t.route(settings), Down: t.scenario.Links[0].Downstream,
		Rate: source.MeanRate() * float64(source.Packet) * 8, FrameBytes: source.Packet,
	}
	if settings.ECN {
		spec.ECN = ecn.ECT0
	}
	for range settings.Count {
		spec.Schedule = t.schedule(settings.Start, settings.Stop)
		spec.Gap = newChain(source, rand.New(rand.NewPCG(random.Uint64(), 0))).gap //nolint:gosec // repeatable by design
		flood, err := t.testbed.StartUDP(spec)
		if err != nil {
			return fmt.Errorf("start udp %q: %w", settings.Name, err)
		}
		t.mu.Lock()
		c.floods = append(c.floods, flood)
		t.mu.Unlock()
	}
	return nil
}

// totals reads every socket's counts, class by class.
func (t *traffic) totals() []classTotals {
	t.mu.Lock()
	defer t.mu.Unlock()
	wirePerPayload := float64(t.scenario.Packet) / float64(t.scenario.Packet-tcpHeaders)
	all := make([]classTotals, len(t.classes))
	for i, c := range t.classes {
		totals := classTotals{bytes: c.transferred}
		for _, flow := range c.flows {
			stats := flow.Stats()
			totals.bytes += float64(stats.Bytes) * wirePerPayload
			totals.flowBytes = append(totals.flowBytes, float64(stats.Bytes))
			totals.sent += float64(stats.Segments)
			totals.lost += float64(stats.Retransmits)
		}
		for _, flood := range c.floods {
			stats := flood.Stats()
			totals.bytes += float64(stats.Received) * float64(t.scenario.Classes[i].Source.Packet)
			totals.sent += float64(stats.Sent)
			totals.lost += float64(stats.Sent) - float64(stats.Received)
		}
		all[i] = totals
	}
	return all
}

func (t *traffic) summariseTransfers(r *result.Result) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i, c := range t.classes {
		if transfers := c.finished; transfers.Times != nil {
			transfers.Started = transfers.Finished + int64(c.open)
			r.SetTransfers(i, transfers)
		}
		if c.missed > 0 {
			r.Notes = append(r.Notes, fmt.Sprintf("%d transfers of %q timed out, or never began because %d were open",
				c.missed, t.scenario.Classes[i].Name, maxOpenTransfers))
		}
	}
}
