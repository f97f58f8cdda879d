package speed

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"aqmd/internal/bench/testbed"
)

const (
	// unlimited is far above any load here, so that every packet is judged and none is signalled.
	unlimited = 400e9
	gigabit   = 1e9

	fewFlows, manyFlows = 100, 100_000
	tcpFlows            = 4
	warmUp              = 200 * time.Millisecond
)

// A measurement runs a load on a fresh rig, for about the window after a warm-up.
type measurement func(ctx context.Context, r *rig, window time.Duration) (figures, error)

// A Load is one kind of trial.
type Load struct {
	Name     string
	subjects []Subject
	topology testbed.Topology
	rate     float64
	bothWays bool
	oneCPU   bool // is enough

	measure measurement
}

var (
	modes     = []Subject{Virtual, Shape, BPF}
	processes = []Subject{Library, CLoop, Ceiling, Virtual, Shape, Rewrite, BPF}
	shapers   = []Subject{NoQueue, TBF, CAKE, Virtual, Shape, BPF}
	idleLoad  = Load{Name: "idle", subjects: processes, rate: gigabit, bothWays: true, measure: idle}
)

// Loads lists the trials. All but the last are repeated in every round.
var Loads = []Load{
	{Name: "small", subjects: Subjects, rate: unlimited, bothWays: true, measure: smallPackets(fewFlows, packetRate, packetCost, memory)},
	{Name: "flows", subjects: modes, rate: unlimited, bothWays: true, measure: smallPackets(manyFlows, crowdRate, crowdCost, crowdMemory)},
	{Name: "gso", subjects: Subjects, rate: unlimited, measure: bulkTCP(gsoRate, gsoCost)},
	{Name: "tcp", subjects: Subjects, rate: unlimited, topology: testbed.Topology{NoOffloads: true}, measure: bulkTCP(tcpRate, tcpCost)},
	{Name: "ping", subjects: Subjects, rate: gigabit, measure: idlePing},
	{Name: "shared", subjects: shapers, rate: unlimited, oneCPU: true, measure: sharedCPU},
	{Name: "overload", subjects: []Subject{BPF}, rate: gigabit, bothWays: true, oneCPU: true, measure: overload(fewFlows, fewCores)},
	{Name: "overload-flows", subjects: []Subject{BPF}, rate: gigabit, bothWays: true, oneCPU: true, measure: overload(manyFlows, manyCores)},
	slowLine.load(), commonLine.load(), gigabitLine.load(),
	idleLoad,
}

func (l managedLine) load() Load {
	topology := testbed.Bloated(l.rate, l.rtt)
	topology.NoOffloads = true
	return Load{Name: l.name, subjects: modes, rate: l.rate, bothWays: true, topology: topology, measure: l.measure}
}

// underFlood returns the growth of the counters over the window, while the flood runs.
func (r *rig) underFlood(ctx context.Context, window time.Duration, send sender) (reading, error) {
	if err := r.pinSubject(); err != nil {
		return reading{}, err
	}
	const patience = 10 * time.Second // ends the flood even if a reading hangs
	ctx, stop := context.WithTimeout(ctx, warmUp+window+patience)
	defer stop()
	flood, ctx := errgroup.WithContext(ctx)
	flood.Go(func() error { return r.flood(ctx, send) })

	_ = testbed.Sleep(ctx, warmUp) // the next Sleep reports an early end
	growth, err := r.watch(func() error { return testbed.Sleep(ctx, window) })
	stop()
	return growth, errors.Join(flood.Wait(), err)
}

// sharedCPU makes the subject share the sender's CPU, so that the rate tells the whole cost of a packet.
func sharedCPU(ctx context.Context, r *rig, window time.Duration) (figures, error) {
	r.cpus.subject = r.cpus.network
	growth, err := r.underFlood(ctx, window, fastest(fewFlows))
	return figures{sharedRate: growth.judged / growth.seconds / 1e3}, err
}

// overload offers a gigabit link a twentieth more than it carries, so that the subject has to signal.
func overload(flows int, cores figure) measurement {
	return func(ctx context.Context, r *rig, window time.Duration) (figures, error) {
		growth, err := r.underFlood(ctx, 2*window, paced(flows, 1.05*gigabit))
		if carried := growth.forwarded * testbed.FrameBytes * 8 / growth.seconds; err == nil && carried < 0.8*gigabit {
			err = fmt.Errorf("the machine carried only %.0f Mbit/s", carried/1e6)
		}
		return figures{cores: 100 * growth.cpuSeconds / growth.seconds}, err
	}
}

func smallPackets(flows int, rate, cost, resident figure) measurement {
	return func(ctx context.Context, r *rig, window time.Duration) (figures, error) {
		growth, err := r.underFlood(ctx, window, fastest(flows))
		if err != nil {
			return nil, err
		}
		result := figures{rate: growth.judged / growth.seconds / 1e3}
		if r.process != nil {
			result[cost] = growth.cpuSeconds / growth.judged * 1e6
			result[resident], err = residentMegabytes(r.process.PID())
		}
		return result, err
	}
}

func bulkTCP(rate, cost figure) measurement {
	return func(ctx context.Context, r *rig, window time.Duration) (figures, error) {
		// The subject is the bottleneck here. These windows together fit its queue, so none overflows.
		if err := r.Client.Sysctl("net.ipv4.tcp_wmem=4096 1048576 1048576"); err != nil {
			return nil, err
		}
		gigabits, cores, err := r.transfer(ctx, warmUp, window)
		result := figures{rate: gigabits}
		if r.process != nil {
			result[cost] = cores / gigabits
		}
		return result, err
	}
}

// transfer runs cubic flows with ECN. It returns their goodput in Gbit/s, less
// any share that passed the subject by, and the subject's use of the CPU.
func (r *rig) transfer(ctx context.Context, warmUp, window time.Duration) (gigabits, cores float64, err error) {
	if r.process != nil {
		if err := errors.Join(r.pinSubject(), r.steerNeighbours()); err != nil {
			return 0, 0, err
		}
	}
	var flows [tcpFlows]*testbed.Flow
	for i := range flows {
		if flows[i], err = r.StartTCP(testbed.TCP{ECN: true, Schedule: testbed.Schedule{Stop: 2 * (warmUp + window)}}); err != nil {
			return 0, 0, err
		}
	}
	received := func() (bytes uint64) {
		for _, flow := range flows {
			bytes += flow.Stats().Bytes
		}
		return bytes
	}
	if err := testbed.Sleep(ctx, warmUp); err != nil {
		return 0, 0, err
	}
	growth, err := r.watch(func() error {
		start, before := time.Now(), received()
		err := testbed.Sleep(ctx, window)
		gigabits = float64(received()-before) * 8 / 1e9 / time.Since(start).Seconds()
		return err
	})
	return gigabits * min(1, growth.judged/growth.forwarded), growth.cpuSeconds / growth.seconds, err
}

func idlePing(ctx context.Context, r *rig, window time.Duration) (figures, error) {
	probe, err := r.StartProbe(testbed.Ping{Interval: 5 * time.Millisecond})
	if err != nil {
		return nil, err
	}
	rtt, err := medianRTT(ctx, probe, window/2)
	return figures{pingTime: rtt.Seconds() * 1e6}, err
}

func medianRTT(ctx context.Context, probe *testbed.Probe, window time.Duration) (time.Duration, error) {
	start := time.Now()
	if err := testbed.Sleep(ctx, window); err != nil {
		return 0, err
	}
	return medianSince(probe, start)
}

func medianSince(probe *testbed.Probe, start time.Time) (time.Duration, error) {
	rtts := probe.Between(start, time.Now()).RTTs()
	if len(rtts) == 0 {
		return 0, errors.New("no ping was answered")
	}
	return testbed.Quantile(rtts, 0.5), nil
}

func (l managedLine) measure(ctx context.Context, r *rig, window time.Duration) (figures, error) {
	const slowStart = 2 * time.Second
	if l.rate >= gigabit {
		if err := r.mergeAtServer(ctx); err != nil {
			return nil, err
		}
	}
	probe, err := r.StartProbe(testbed.Ping{Interval: 5 * time.Millisecond})
	if err != nil {
		return nil, err
	}
	unloaded, err := medianRTT(ctx, probe, warmUp)
	if err != nil {
		return nil, err
	}
	steady := time.Now().Add(slowStart)
	gigabits, cores, err := r.transfer(ctx, slowStart, 2*window)
	if err != nil {
		return nil, err
	}
	loaded, err := medianSince(probe, steady)
	return figures{l.goodput(): 100 * gigabits * gigabit / l.rate, l.cores(): cores, l.delay(): (loaded - unloaded).Seconds() * 1e3}, err
}

// idle watches processes that get no packet at all.
func idle(ctx context.Context, r *rig, window time.Duration) (figures, error) {
	if err := testbed.Sleep(ctx, time.Second); err != nil {
		return nil, err
	}
	pid := r.process.PID()
	cpuBefore, err1 := cpuSeconds(pid)
	wakesBefore, err2 := wakeUps(pid)
	err3 := testbed.Sleep(ctx, window)
	cpu, err4 := cpuSeconds(pid)
	wakes, err5 := wakeUps(pid)
	return figures{
		idleCPU:     100 * (cpu - cpuBefore) / window.Seconds(),
		idleWakeUps: (wakes - wakesBefore) / window.Seconds(),
	}, errors.Join(err1, err2, err3, err4, err5)
}
