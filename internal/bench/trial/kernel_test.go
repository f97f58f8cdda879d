//go:build kernel

package trial

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
)

func TestTrialSamplesGroupsAsTheyStartAndStop(t *testing.T) {
	kerneltest.Require(t)
	topology := testbed.Bloated(10e6, 10*ms)
	topology.Up.Buffer = 20 * ms
	result, err := Run(t.Context(), Trial{
		Topology: topology,
		Groups: []Group{
			{Count: 2, TCP: testbed.TCP{Schedule: testbed.Schedule{Stop: 700 * ms}}},
			{Count: 1, TCP: testbed.TCP{Schedule: testbed.Schedule{Start: 1300 * ms}, Route: testbed.Route{Host: 1, RTT: 20 * ms}}},
		},
		Duration:    2 * time.Second,
		SampleEvery: time.Second,
	})
	if err != nil {
		t.Fatal(err)
	}
	if len(result.Samples) != 2 || result.Samples[0].Share(0) != 1 || result.Samples[1].Share(1) != 1 || result.Goodput < 2e6 {
		t.Errorf("got %+v", result)
	}
}

func TestTrialReportsWhatFailed(t *testing.T) {
	kerneltest.Require(t)
	for want, trial := range map[string]Trial{
		"oops":                    {Setup: "echo oo''ps; false"},
		"aqmd ended":              {Daemon: &Daemon{Binary: "false"}},
		`congestion control "no"`: {Groups: []Group{{Count: 1, TCP: testbed.TCP{CC: "no"}}}},
	} {
		trial.Duration = ms
		if _, err := Run(t.Context(), trial); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestInterruptedTrialLeavesNoDescriptor(t *testing.T) {
	kerneltest.Require(t)
	descriptorsAfter := func(timeout time.Duration) int {
		ctx, cancel := context.WithTimeout(t.Context(), timeout)
		defer cancel()
		_, err := Run(ctx, Trial{
			Topology: testbed.Bloated(10e6, 10*ms), Duration: time.Minute,
			Groups: []Group{{Count: 2}}, Floods: []testbed.UDP{{Rate: 1e6, Down: true}},
		})
		if !errors.Is(err, ErrInterrupted) {
			t.Fatalf("after %v: %v", timeout, err)
		}
		open, err := os.ReadDir("/proc/self/fd")
		if err != nil {
			t.Fatal(err)
		}
		return len(open)
	}
	before := descriptorsAfter(600 * ms)
	for _, timeout := range []time.Duration{0, 5 * ms, 100 * ms, 600 * ms} {
		if after := descriptorsAfter(timeout); after > before {
			t.Errorf("interrupted after %v: %d descriptors, up from %d", timeout, after, before)
		}
	}
}

func TestAPauseHoldsPacketsAndIsNoStall(t *testing.T) {
	kerneltest.Require(t)
	topology := testbed.Bloated(10e6, 10*ms)
	for name, trial := range map[string]Trial{
		"path":   {Pauses: []Pause{{At: 100 * ms, Length: 400 * ms, Path: true}}},
		"daemon": {Pauses: []Pause{{At: 100 * ms, Length: 400 * ms}}, Daemon: Manage(kerneltest.Daemon(t), topology, false)},
	} {
		trial.Topology, trial.Duration = topology, 700*ms
		result, err := Run(t.Context(), trial)
		if err != nil {
			t.Fatal(err)
		}
		if result.Ping.Max < 250*ms || result.Ping.Lost > 0 || result.Stall > 250*ms {
			t.Errorf("%s: ping %+v, stall %v", name, result.Ping, result.Stall)
		}
	}
}
