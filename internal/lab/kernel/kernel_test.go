//go:build kernel

package kernel

import (
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"aqmd/internal/bench/testbed/kerneltest"
	"aqmd/internal/lab/result"
)

func TestAScenarioOnRealTCP(t *testing.T) {
	kerneltest.Require(t)
	t.Setenv("AQMD", kerneltest.Daemon(t))
	s := parse(t, `duration = "12s"
		warmup = "6s"
		packet = 1000
		flows = { count = 10, rtts = ["10ms", "90ms"], ecn = true }
		short = { arrivals = 5, packets = 10, rtt = "10ms" }
		udp = { rate = "2mbit", on = "20ms", off = "20ms" }
		[link]
		rate = "12mbit"
		changes = [{ at = "4s", rate = "8mbit" }]
		buffer = "200p"
		loss = "0.3%"
		aqm = "pi"
		params = { target = "30p", a = 3e-4, b = 2.96e-4 }`)
	r, err := Engine.Run(t.Context(), s, result.NoProgress)
	if err != nil {
		t.Fatal(err)
	}
	l, nearFlows, farFlows, short, udp := r.Links[0], r.Classes[0], r.Classes[1], r.Classes[2], r.Classes[3]
	t.Logf("queue %.1f, utilisation %.3f, loss %.4f, marked %.4f; %v", l.QueueMean, l.Utilization, l.Loss, l.Marked, r.Notes)

	near(t, "queue", l.QueueMean, 30, 0.5)
	near(t, "throughput before the change", stat.Mean(r.Between(l.Throughput, 2*time.Second, 4*time.Second), nil), 12e6, 0.2)
	near(t, "throughput after it", stat.Mean(r.Between(l.Throughput, s.Warmup, s.Duration), nil), 8e6, 0.15)
	near(t, "goodput", nearFlows.Goodput+farFlows.Goodput+short.Goodput+udp.Goodput, 8e6*l.Utilization, 0.1)
	near(t, "UDP's goodput", udp.Goodput, 1e6, 0.4)
	if l.Marked == 0 || l.Loss == 0 || l.Loss > 0.05 {
		t.Errorf("marked %v and lost %v", l.Marked, l.Loss)
	}
	if nearFlows.Goodput < 1.3*farFlows.Goodput {
		t.Errorf("flows of 10 ms got %.0f bit/s and those of 90 ms %.0f", nearFlows.Goodput, farFlows.Goodput)
	}
	if short.Completion == nil || *short.Completion < 0.02 {
		t.Errorf("short transfers: %+v", short.Completion)
	}
}
