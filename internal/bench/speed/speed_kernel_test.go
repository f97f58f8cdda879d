//go:build kernel

package speed

import (
	"testing"
	"time"

	"aqmd/internal/bench/testbed/kerneltest"
)

// This keeps the benchmark working. It says nothing of speed.
func TestSmallPacketsAndTCPGiveFigures(t *testing.T) {
	kerneltest.Require(t)
	plan := Plan{
		Subjects: []Subject{TBF, Ceiling, Virtual}, Loads: []Load{Loads[0], Loads[2]},
		Rounds: 1, Window: 100 * time.Millisecond, Progress: func(int, int, string) {},
	}
	if err := plan.Build(t.Context(), t.TempDir(), kerneltest.Daemon(t)); err != nil {
		t.Fatal(err)
	}
	results, err := plan.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []cell{
		{TBF, packetRate}, {Ceiling, packetRate}, {Ceiling, gsoRate}, {Virtual, packetCost}, {Virtual, gsoRate}, {Virtual, memory},
	} {
		if values := results.samples[want]; len(values) != 1 || !(values[0] > 0) {
			t.Errorf("%+v: got %v", want, values)
		}
	}
}
