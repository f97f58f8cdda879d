//go:build kernel

package page

import (
	"fmt"
	"strings"
)

// judgeOneLink takes changes to a link in full use, and to its last second.
const judgeOneLink = `import("./page/health.js").then(({ judge }) => judge({ warnings: [], links: [{
	interface: "wan", direction: "up", role: "upload", state: "active", mode: "virtual", fairness: "host", rate_bps: 1e7, warnings: [],
	seconds: [{ throughput_bps: 9e6, delay_mean_seconds: 0.004, %s }], %s
}] }).join(" | "))`

// checkHeadlines covers the states that would take long to bring about.
func (b *browser) checkHeadlines() {
	b.t.Helper()
	for _, test := range []struct{ second, link, want string }{
		{"", "", "no measurement from beyond the router"},
		{"measured_delay_seconds: 0.003", "", "good | The line is healthy | It is in full use, and its queue is short"},
		{"measured_delay_seconds: 0.2", "", "lagging | A queue adds 200 ms to uploads. If it lasts, lower the rate"},
		{"measured_delay_seconds: 0.2", "rate_automatic: true", "aqmd lowers its rate"},
		{"delay_mean_seconds: 0.08", "", "lagging"},
		{"delay_mean_seconds: 0.08", "rate_bps: 5e5", "healthy"},
		{"delay_mean_seconds: 0.08", `mode: "shape"`, "healthy"},
		{"", "rate_bps: 1e10, rate_unknown: true", "healthy | It is in use"},
		{"", `mode: "observe"`, "only watching"},
		{"", `warnings: ["cause: remedy"]`, "warning | Something needs a look"},
		{"", `state: "unmanaged"`, "bad | The line is not managed | wan up is not managed"},
	} {
		if got := evaluate[string](b, fmt.Sprintf(judgeOneLink, test.second, test.link)); !strings.Contains(got, test.want) {
			b.t.Errorf("%+v: got %q", test, got)
		}
	}
}
