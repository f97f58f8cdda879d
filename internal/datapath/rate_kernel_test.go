//go:build kernel

package datapath

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/ecn"
	"aqmd/internal/link"
)

// wanRate is the median rate at which bits leave by wan, over short windows, so
// that one stall of the machine does not count.
func (r *rig) wanRate(windows int, window time.Duration) float64 {
	sent := func() (float64, time.Time) {
		wan, err := r.Router.Netlink.LinkByName(testbed.WAN)
		must(r.t, err)
		return 8 * float64(wan.Attrs().Statistics.TxBytes), time.Now()
	}
	rates := make([]float64, windows)
	bits, at := sent()
	for i := range rates {
		time.Sleep(window)
		before, since := bits, at
		bits, at = sent()
		rates[i] = (bits - before) / at.Sub(since).Seconds()
	}
	slices.Sort(rates)
	return rates[windows/2]
}

func (r *rig) medianPing(probe *testbed.Probe, since time.Time) time.Duration {
	rtts := probe.Between(since, time.Now()).RTTs()
	if len(rtts) == 0 {
		r.t.Fatal("no ping was answered")
	}
	return testbed.Quantile(rtts, 0.5)
}

func TestShapedRateIsKept(t *testing.T) {
	for _, tc := range []struct {
		rate    float64
		frame   int
		rewrite bool
	}{{1e6, 64, false}, {50e6, 1514, false}, {50e6, 1514, true}, {500e6, 1514, false}} {
		t.Run(fmt.Sprintf("%+v", tc), func(t *testing.T) {
			config := testConfig(link.Shape, tc.rate)
			config.Rewrite = tc.rewrite
			// With no guard, ECN-capable packets are all held, so the queue never runs dry.
			config.Link.NoGuard = true
			r := newRig(t, testbed.Topology{}, config)
			_, err := r.StartUDP(testbed.UDP{
				Rate: 1.1 * tc.rate, FrameBytes: tc.frame, ECN: ecn.ECT0, Schedule: testbed.Schedule{Stop: 10 * time.Second},
			})
			must(t, err)
			probe, err := r.StartProbe(testbed.Ping{Interval: 20 * time.Millisecond})
			must(t, err)
			time.Sleep(300 * time.Millisecond)

			// A busy machine spoils some seconds; a fault in the timers would spoil them all.
			if !eventually(func() bool {
				start := time.Now()
				share := r.wanRate(5, 200*time.Millisecond) / (tc.rate * (1 - config.Link.Headroom))
				ping := r.medianPing(probe, start)
				t.Logf("%.4f of the shaped rate; ping %v", share, ping)
				return math.Abs(share-1) < 0.01 && ping < 2*time.Millisecond
			}) {
				t.Error("want the rate within 1%, and ping ahead of the queue")
			}
		})
	}
}

// hostIn finds a LAN host whose TCP the kernel puts into the given queue. The choice is by a random hash.
func (r *rig) hostIn(queue, hosts int) int {
	for host := range hosts {
		before := r.queued()[queue]
		flow, err := r.StartTCP(testbed.TCP{Route: testbed.Route{Host: host}, ECN: true, Schedule: testbed.Schedule{Stop: 5 * time.Second}})
		must(r.t, err)
		eventually(func() bool { return flow.Stats().Bytes > 0 })
		flow.Stop()
		time.Sleep(50 * time.Millisecond) // for its last packets
		if r.queued()[queue] > before+2 {
			return host
		}
	}
	r.t.Fatalf("no host's packets went to queue %d", queue)
	return 0
}

func TestQueuesShareOneLinkUnderUnequalLoad(t *testing.T) {
	const rate, hosts = 50e6, 32
	config := testConfig(link.Virtual, rate)
	config.Queues, config.Link.Fairness = 2, link.PerFlow
	topology := testbed.Bloated(rate, 10*time.Millisecond)
	topology.Hosts = hosts
	r := newRig(t, topology, config)
	heavy, light := int(config.Queue), int(config.Queue)+1
	flowsByHost := map[int]int{r.hostIn(heavy, hosts): 7, r.hostIn(light, hosts): 1}

	probe, err := r.StartProbe(testbed.Ping{})
	must(t, err)
	start := time.Now()
	time.Sleep(200 * time.Millisecond)
	unloaded := r.medianPing(probe, start)
	for host, flows := range flowsByHost {
		for range flows {
			_, err := r.StartTCP(testbed.TCP{Route: testbed.Route{Host: host}, ECN: true, Schedule: testbed.Schedule{Stop: 10 * time.Second}})
			must(t, err)
		}
	}
	time.Sleep(3 * time.Second)

	start, before := time.Now(), r.queued()
	use := r.wanRate(5, 500*time.Millisecond) / rate
	added, after := r.medianPing(probe, start)-unloaded, r.queued()
	imbalance := float64(after[heavy]-before[heavy]) / float64(after[light]-before[light])
	t.Logf("%.3f of the rate, %v added to ping, queues loaded %.1f to 1", use, added, imbalance)
	if use < 0.85 || added > 10*time.Millisecond || imbalance < 2 || imbalance > 30 {
		t.Error("want the link full and its queue short, with both loops busy but one much more")
	}
}

func TestGSOPacketsAreCountedAsTheBottleneckCountsThem(t *testing.T) {
	for name, tc := range map[string]struct {
		flow      testbed.TCP
		tolerance float64
	}{
		"IPv4":          {testbed.TCP{}, 0.002},
		"IPv6":          {testbed.TCP{Route: testbed.Route{IPv6: true}}, 0.002},
		"a clamped MSS": {testbed.TCP{MSS: 1300}, 0.005},
	} {
		t.Run(name, func(t *testing.T) {
			config := testConfig(link.Observe, 100e9)
			config.GSO = true
			r := newRig(t, testbed.Topology{Up: testbed.Bottleneck{Rate: 2e9, Buffer: time.Second}}, config)
			tc.flow.Stop = 300 * time.Millisecond
			flow, err := r.StartTCP(tc.flow)
			must(t, err)
			<-flow.Done()

			var modem testbed.Queue
			eventually(func() bool {
				modem, err = r.ModemQueue(false)
				return err != nil || modem.BacklogBytes == 0
			})
			must(t, err)
			stats := r.Snapshot()
			ratio := float64(stats.Bytes[link.Accept]) / float64(modem.SentBytes)
			t.Logf("%d messages, %d segments, %.5f of the bottleneck's count", stats.Seen, stats.Packets[link.Accept], ratio)
			if stats.Packets[link.Accept] < 2*stats.Seen || math.Abs(ratio-1) > tc.tolerance {
				t.Errorf("want GSO packets, counted to within %v", tc.tolerance)
			}
		})
	}
}
