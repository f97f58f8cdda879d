//go:build kernel

package testbed_test

import (
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
)

const ms = time.Millisecond

func TestStreamTimesAndLosesABurstAsTheModemDoes(t *testing.T) {
	t.Parallel()
	for _, down := range []bool{false, true} {
		// A packet takes 10 ms, and the buffer holds 20 of a keyframe's 50.
		line := testbed.Bottleneck{Rate: 1e6, Buffer: 200 * ms}
		tb := kerneltest.New(t, testbed.Topology{Up: line, Down: line, NAT: true})
		start := time.Now()
		stream := must(tb.StartStream(testbed.Stream{
			Down: down, Interval: 500 * ms, Frame: testbed.Frame{Packets: 1, Bytes: 100},
			Keyframe: testbed.Frame{Packets: 50, Bytes: 1208}, KeyframeEvery: 100,
		}))
		if err := stream.Settle(t.Context(), start.Add(400*ms), 5*time.Second); err != nil {
			t.Fatal(err)
		}
		keyframe := stream.Between(start, time.Now())[:50]
		if lost, slowest := keyframe.Lost(), testbed.Quantile(keyframe.RTTs(), 1); lost < 15 || lost > 32 || slowest < 150*ms || slowest > 400*ms {
			t.Errorf("down=%t: %d packets lost, and the slowest took %v", down, lost, slowest)
		}
	}
}

func TestStreamCarriesItsDSCP(t *testing.T) {
	t.Parallel()
	tb := kerneltest.New(t, testbed.Topology{})
	must(tb.Router.Run(t.Context(), kerneltest.Program(t, "nft"),
		"add table ip t; add chain ip t c { type filter hook forward priority 0; }; add rule ip t c ip dscp != ef drop"))
	for dscp, passes := range map[uint8]bool{46: true, 0: false} {
		start := time.Now()
		stream := must(tb.StartStream(testbed.Stream{Interval: 10 * ms, Frame: testbed.Frame{Packets: 1, Bytes: 100}, DSCP: dscp}))
		if err := stream.Settle(t.Context(), start, time.Second); err != nil {
			t.Fatal(err)
		}
		if sent := stream.Between(start, time.Now()); len(sent) == 0 || (sent.Lost() < len(sent)) != passes {
			t.Errorf("DSCP %d: %d of %d packets lost", dscp, sent.Lost(), len(sent))
		}
	}
}

func TestASmallPageTakesTwoRoundTripsEitherWay(t *testing.T) {
	t.Parallel()
	const rtt = 100 * ms
	tb := kerneltest.New(t, testbed.Topology{RTT: rtt, NAT: true})
	for _, down := range []bool{false, true} {
		start := time.Now()
		browser := must(tb.StartPages(testbed.Pages{TCP: testbed.TCP{Down: down}, Bytes: 1000, Interval: 20 * ms, Seed: 1}))
		time.Sleep(300 * ms)
		end := time.Now()
		if err := browser.Settle(t.Context(), end, 5*time.Second); err != nil {
			t.Fatal(err)
		}
		browser.Stop()
		pages, quickest := browser.Between(start, end), time.Hour
		for _, page := range pages {
			quickest = min(quickest, page.Took)
		}
		if len(pages) < 3 || quickest < 2*rtt || quickest >= 3*rtt {
			t.Errorf("down=%t: the quickest of %d pages took %v", down, len(pages), quickest)
		}
	}
}
