package testbed

import (
	"fmt"
	"testing"
)

func TestSinceSubtractsCountersAndKeepsGauges(t *testing.T) {
	scrape := func(n int) Metrics {
		metrics, err := ParseMetrics(fmt.Sprintf(`# TYPE packets_total counter
packets_total{direction="up",verdict="mark"} %[1]d
packets_total{direction="up",verdict="drop"} %[1]d0
packets_total{direction="down",verdict="mark"} %[1]d00
# TYPE backlog gauge
backlog %[1]d
# TYPE delay histogram
delay_bucket{le="+Inf"} %[1]d
delay_sum %[2]d
delay_count %[1]d
`, n, n*n))
		if err != nil {
			t.Fatal(err)
		}
		return metrics
	}
	growth := scrape(5).Since(scrape(2))
	for name, pair := range map[string][2]float64{
		"all":        {growth.Sum("packets_total"), 333},
		"one label":  {growth.Sum("packets_total", "verdict=mark"), 303},
		"two labels": {growth.Sum("packets_total", "verdict=mark", "direction=up"), 3},
		"gauge":      {growth.Sum("backlog"), 5},
		"mean":       {growth.Mean("delay"), (25 - 4) / 3},
	} {
		if pair[0] != pair[1] {
			t.Errorf("%s: got %g, want %g", name, pair[0], pair[1])
		}
	}
}
