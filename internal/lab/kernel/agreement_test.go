//go:build manual

package kernel

import (
	"fmt"
	"math"
	"testing"

	"aqmd/internal/bench/testbed/kerneltest"
	"aqmd/internal/lab/packetsim"
	"aqmd/internal/lab/result"
)

// TestAgreement runs the packet engine's senders beside Linux's, for 22 s each.
func TestAgreement(t *testing.T) {
	kerneltest.Require(t)
	t.Setenv("AQMD", kerneltest.Daemon(t))
	for _, sender := range []struct {
		tcp, mode      string
		flows, buffers int // the buffer counts round trips
	}{
		// A lone BBR flow takes any unevenness in timing for spare capacity, so it gets the kernel's own shaper.
		{"bbr", "observe", 1, 4}, {"bbr", "shape", 4, 4}, {"cubic", "shape", 1, 1}, {"reno", "shape", 4, 1},
	} {
		for _, mbit := range []int{10, 50} {
			for _, ms := range []int{20, 80} {
				t.Run(fmt.Sprintf("%dx%s/%dmbit,%dms", sender.flows, sender.tcp, mbit, ms), func(t *testing.T) {
					compareEngines(t, fmt.Sprintf(`duration = "22s"
						warmup = "6s"
						link = { rate = "%dmbit", aqm = "taildrop", buffer = "%dms", mode = %q }
						flows = { count = %d, rtt = "%dms", tcp = %q, sack = true, delayed_ack = true }`,
						mbit, sender.buffers*ms, sender.mode, sender.flows, ms, sender.tcp))
				})
			}
		}
	}
}

func compareEngines(t *testing.T, text string) {
	measure := func(engine result.Engine, seed int) *result.Result {
		r, err := engine.Run(t.Context(), parse(t, fmt.Sprintf("seed = %d\n%s", seed, text)), result.NoProgress)
		if err != nil {
			t.Fatal(err)
		}
		return r
	}
	linux := measure(Engine, 1)
	const seeds = 5
	var queue, utilization float64
	for seed := range seeds {
		l := measure(packetsim.Engine, seed+1).Links[0]
		queue, utilization = queue+l.QueueMean/seeds, utilization+l.Utilization/seeds
	}
	want := linux.Links[0]
	t.Logf("queue %.1f / %.1f, utilisation %.3f / %.3f %s", queue, want.QueueMean, utilization, want.Utilization, linux.Notes)
	if math.Abs(utilization-want.Utilization) > 0.05 || math.Abs(queue-want.QueueMean) > 0.25*want.QueueMean {
		t.Fail()
	}
}
