//go:build kernel

package faults

import (
	"fmt"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
)

// BenchmarkIdle reports what two links cost with no traffic, under systemd's watchdog:
//
//	go test -tags kernel -run - -bench Idle -benchtime 60x ./test/faults
func BenchmarkIdle(b *testing.B) {
	r := newRouter(b, testbed.Topology{})
	r.startSupervised(roomy, 5*time.Second)
	cpu := func() (total time.Duration) {
		nanoseconds := r.shell(r.Router, fmt.Sprintf(`cat /proc/%d/task/*/schedstat | awk '{ sum += $1 } END { printf "%%.0f", sum }'`, r.daemon.PID()))
		total, err := time.ParseDuration(nanoseconds + "ns")
		r.must(err)
		return total
	}
	before := cpu()
	for b.Loop() {
		time.Sleep(time.Second)
	}
	b.ReportMetric(100*(cpu()-before).Seconds()/b.Elapsed().Seconds(), "%core")
	b.ReportMetric(r.metric("process_resident_memory_bytes")/1e6, "resident-MB")
}
