//go:build kernel

package demo

import (
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/testbed/kerneltest"
)

func TestDemoShowsTheBloatGone(t *testing.T) {
	kerneltest.Require(t)
	var progress strings.Builder
	report, err := Run(t.Context(), Options{
		Binary: kerneltest.Daemon(t), Rate: 10e6, RTT: 20 * time.Millisecond, AQM: "avq", Mode: "virtual",
		Warmup: 2 * time.Second, Duration: 2 * time.Second,
	}, &progress)
	if err != nil {
		t.Fatal(err)
	}
	if without, with := report.Without, report.With; without.PingP50 < 60 || with.PingP50 > 20 || with.Goodput < 5e6 || with.Marks+with.Drops == 0 {
		t.Errorf("got\n%s", report)
	}
	if report.ECN && report.With.Marks == 0 {
		t.Errorf("flows with ECN got no marks:\n%s", report)
	}
	if text := progress.String(); !strings.Contains(text, "With aqmd") || strings.ContainsAny(text, "\r\x1b") {
		t.Errorf("progress is not plain lines: %q", text)
	}
}
