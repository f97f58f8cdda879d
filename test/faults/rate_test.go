//go:build kernel

package faults

import (
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
)

func TestARateAboveTheRealOneGetsAHint(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Bloated(4e6, 10*time.Millisecond))
	r.start(wan("10mbit", "10mbit"))
	r.bulk(testbed.TCP{Down: true, ECN: true})
	r.awaitWarning("rate", "is set too high: the line carries")
	if up, down := r.link("up"), r.link("down"); down.PeakUse < 0.3 || down.PeakUse > 0.6 || len(up.Warnings) > 0 {
		t.Errorf("peak use is %.2f, want about 0.4; the steady stream of ACKs has warnings %q, want none", down.PeakUse, up.Warnings)
	}
}

func TestARateFarBelowTheRealOneShowsAsFullUse(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Bloated(20e6, 10*time.Millisecond))
	r.start(wan("2mbit", ""))
	r.bulk(testbed.TCP{ECN: true})
	r.eventually("a peak use near 1", func() bool { return r.link("up").PeakUse > 0.8 })
	r.expectNoWarning()
}

// Days of silence are tested in package link, which is told the time.
func TestAnOverloadIsForgivenAfterSilence(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(wan("2mbit", ""))
	flood := r.flood(testbed.UDP{Rate: 4e6})
	r.eventually("drops", func() bool { return r.link("up").Packets.Drop > 100 })
	flood.Stop()
	time.Sleep(3 * time.Second)
	r.expectNoDropsAtHalfRate()
}

func (r *router) expectNoDropsAtHalfRate() {
	r.t.Helper()
	before := r.link("up")
	flood := r.flood(testbed.UDP{Rate: before.Rate / 2, FrameBytes: 500})
	defer flood.Stop()
	r.eventually("200 packets", func() bool { return flood.Stats().Received > 200 })
	if drops := r.link("up").Packets.Drop - before.Packets.Drop; drops != 0 {
		r.t.Errorf("%d drops at half the rate", drops)
	}
}
