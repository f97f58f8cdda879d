//go:build kernel

package faults

import (
	"fmt"
	"os"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
)

const autoLine = 8e6

func newAutoRouter(t *testing.T) *router {
	t.Parallel()
	topology := testbed.Bloated(autoLine, 20*time.Millisecond)
	topology.NoOffloads, topology.NAT = true, true
	return newRouter(t, topology)
}

func (r *router) stateFile() string { return r.config + ".state" }

func (r *router) automatic(lines ...string) string {
	return fmt.Sprintf("state_file = %q\n", r.stateFile()) + wan("auto", "auto", lines...)
}

func (r *router) follows(direction string, rate float64) bool {
	l := r.link(direction)
	return !l.RateUnknown && l.Rate > 0.7*rate && l.Rate < 1.3*rate
}

func (r *router) awaitRate(direction string, rate float64) {
	r.t.Helper()
	r.eventually(fmt.Sprintf("a rate near %.3g", rate), func() bool {
		delay := r.link(direction).MeasuredDelay
		return r.follows(direction, rate) && delay != nil && *delay < 0.02
	})
}

func TestAnAutomaticRateFollowsTheLineAndOutlivesTheDaemon(t *testing.T) {
	r := newAutoRouter(t)
	r.must(os.WriteFile(r.stateFile(), []byte(`{"rates_bps": {"wan down": 1`), 0o600))
	r.start(r.automatic(`probe = "off"`))
	if !r.link("down").RateUnknown {
		t.Error("a damaged state file gave a rate")
	}
	flows := []*testbed.Flow{r.bulk(testbed.TCP{Down: true}), r.bulk(testbed.TCP{Down: true})}
	r.awaitRate("down", autoLine)
	r.must(r.SetBottlenecks(testbed.Bottleneck{}, testbed.Bottleneck{Rate: 2 * autoLine, Buffer: time.Second}))
	r.awaitRate("down", 2*autoLine)
	time.Sleep(2 * time.Second) // the rate that is kept is that of the last seconds
	for _, flow := range flows {
		flow.Stop()
	}

	r.mustReload(r.automatic(`mode = "shape"`))
	reloaded := r.link("down")
	r.must(r.daemon.Stop())
	r.start(r.automatic())
	for when, rate := range map[string]float64{"reload": reloaded.Rate, "restart": r.link("down").Rate} {
		if rate < autoLine || rate > 4*autoLine {
			t.Errorf("after a %s the rate is %.3g, on a line of %.3g", when, rate, 2*autoLine)
		}
	}
	if !r.link("up").RateUnknown {
		t.Error("the upload, which carried only ACKs, got a rate")
	}
}

func TestProbesFindTheRateOfUDP(t *testing.T) {
	for name, firewall := range map[string]string{"by ping": "", "by handshake": "icmp type echo-request drop;"} {
		t.Run(name, func(t *testing.T) {
			r := newAutoRouter(t)
			r.nft(r.Server, "table inet wall { chain c { type filter hook input priority 0; "+firewall+" }; }")
			pings, handshakes := r.count(r.Modem, "icmp type echo-request"), r.count(r.Modem, "tcp flags syn")
			r.start(r.automatic())
			time.Sleep(time.Second)
			if sent := pings() + handshakes(); sent > 0 {
				t.Errorf("%d probes on an idle link", sent)
			}
			started := time.Now()
			r.bulk(testbed.TCP{Tunnel: 1})
			r.awaitRate("up", autoLine)
			if sent := pings() + handshakes(); float64(sent) > 10*time.Since(started).Seconds()+1 {
				t.Errorf("%d probes in %v", sent, time.Since(started))
			}
		})
	}
}

func TestAnUploadAloneIsTimedByItsAcknowledgements(t *testing.T) {
	r := newAutoRouter(t)
	r.start("state_file = ''\n" + wan("auto", "", `probe = "off"`))
	r.bulk(testbed.TCP{Route: testbed.Route{IPv6: true}})
	r.awaitRate("up", autoLine)
	r.mustReload(wan("20mbit", ""))
	r.awaitWarning("rate", "the line carries")
}

func TestAnAutomaticRateWithNoEvidenceWarns(t *testing.T) {
	r := newAutoRouter(t)
	r.start(r.automatic(`probe = "off"`))
	r.bulk(testbed.TCP{Tunnel: 1})
	r.awaitWarning("evidence", "probes are off")
}
