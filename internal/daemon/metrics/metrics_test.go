package metrics

import (
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"aqmd/internal/aqm"
	"aqmd/internal/daemon/status"
)

func scrape(t *testing.T, report status.Report) string {
	t.Helper()
	response := httptest.NewRecorder()
	Handler(func() status.Report { return report }).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", http.NoBody))
	if response.Code != http.StatusOK {
		t.Fatalf("status %d: %s", response.Code, response.Body)
	}
	return response.Body.String()
}

// everyLaw is a report with one link for each law.
func everyLaw() status.Report {
	report := status.Report{WarningCounts: map[string]int{"table": 0}}
	for _, spec := range aqm.All() {
		link := status.Link{Interface: spec.Name, Direction: "up", AQM: spec.Name, MeasuredDelay: new(0.0)}
		link.Classes, link.Rules = []status.Class{{Name: "normal"}}, []status.Rule{{Number: 1}}
		for _, gauge := range spec.Gauges {
			link.Law = append(link.Law, status.Gauge{Name: gauge.Name})
		}
		report.Links = append(report.Links, link)
	}
	return report
}

func TestEveryLawsMetricsPassTheLinter(t *testing.T) {
	text := scrape(t, everyLaw())
	problems, err := promlint.New(strings.NewReader(text)).Lint()
	if err != nil || len(problems) > 0 {
		t.Errorf("%v %v", err, problems)
	}

	if _, err := exec.LookPath("promtool"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("promtool is not installed")
	}
	promtool := exec.Command("promtool", "check", "metrics")
	promtool.Stdin = strings.NewReader(text)
	if output, err := promtool.CombinedOutput(); err != nil {
		t.Errorf("promtool: %v: %s", err, output)
	}
}

func TestClassesAndRulesHaveSeriesOfTheirOwn(t *testing.T) {
	portion := status.Portion{Packets: status.Verdicts{Drop: 3}, Bytes: status.Verdicts{Mark: 4500}}
	text := scrape(t, status.Report{Links: []status.Link{{
		Interface: "wan", Direction: "up", ThinnedAcks: 7,
		Classes: []status.Class{{Name: "normal"}, {Name: "voice", Portion: portion}},
		Rules:   []status.Rule{{Number: 1}, {Number: 2, Portion: portion}},
	}}})
	for _, want := range []string{
		`aqmd_class_packets_total{class="voice",direction="up",interface="wan",verdict="drop"} 3`,
		`aqmd_class_bytes_total{class="voice",direction="up",interface="wan",verdict="mark"} 4500`,
		`aqmd_rule_packets_total{direction="up",interface="wan",rule="1",verdict="drop"} 0`,
		`aqmd_rule_bytes_total{direction="up",interface="wan",rule="2",verdict="mark"} 4500`,
		`aqmd_thinned_acks_total{direction="up",interface="wan"} 7`,
	} {
		if !strings.Contains(text, want+"\n") {
			t.Errorf("no %s", want)
		}
	}
}

func TestTheMeasuredDelayIsAbsentWhileUnknown(t *testing.T) {
	text := scrape(t, status.Report{Links: []status.Link{
		{Interface: "wan", Direction: "up", AutoRate: true, MeasuredDelay: new(0.012)}, {Interface: "wan", Direction: "down"},
	}})
	for line, want := range map[string]bool{
		`aqmd_link_rate_automatic{direction="up",interface="wan"} 1`:        true,
		`aqmd_link_rate_automatic{direction="down",interface="wan"} 0`:      true,
		`aqmd_measured_delay_seconds{direction="up",interface="wan"} 0.012`: true,
		`aqmd_measured_delay_seconds{direction="down"`:                      false,
	} {
		if strings.Contains(text, line) != want {
			t.Errorf("%s: present should be %v", line, want)
		}
	}
}

func TestTheManualNamesEveryMetric(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/router/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, match := range regexp.MustCompile(`# TYPE (aqmd_\w+)`).FindAllStringSubmatch(scrape(t, everyLaw()), -1) {
		if name := match[1]; !strings.HasPrefix(name, "aqmd_law_") && !strings.Contains(string(manual), "`"+name+"`") {
			t.Errorf("docs/router/monitoring.md lacks %s", name)
		}
	}
}

func TestAReportBecomesSeries(t *testing.T) {
	text := scrape(t, status.Report{
		TableRestores: 2,
		Reloads:       status.Reloads{Succeeded: 3, Failed: 1, LastError: "no"},
		WarningCounts: map[string]int{"reload": 1},
		Links: []status.Link{{
			Interface: `w"n\`, Direction: "down", State: status.Waiting, Rate: 8000,
			Packets: status.Verdicts{Accept: 5, Mark: 6, Drop: 7}, Bytes: status.Verdicts{Mark: 600},
			Bypassed: 8, GuardDrops: 4, OverflowDrops: 3,
			Delay: status.Histogram{Bounds: []float64{0.001, 0.01}, Counts: []uint64{1, 2, 8}, Sum: 0.5},
			Law:   []status.Gauge{{Name: "virtual_queue_bytes", Value: 9}},
		}},
	})
	for _, want := range []string{
		`aqmd_table_restores_total 2`,
		`aqmd_reloads_total{result="success"} 3`,
		`aqmd_last_reload_successful 0`,
		`aqmd_warnings{kind="reload"} 1`,
		`aqmd_link_managed{LINK} 0`,
		`aqmd_link_rate_bytes_per_second{LINK} 1000`,
		`aqmd_packets_total{LINK,verdict="drop"} 7`,
		`aqmd_bytes_total{LINK,verdict="mark"} 600`,
		`aqmd_bypassed_packets_total{LINK} 8`,
		`aqmd_guard_drops_total{LINK} 4`,
		`aqmd_overflow_drops_total{LINK} 3`,
		`aqmd_queue_delay_seconds_bucket{LINK,le="0.01"} 3`,
		`aqmd_queue_delay_seconds_bucket{LINK,le="+Inf"} 11`,
		`aqmd_law_virtual_queue_bytes{LINK} 9`,
	} {
		want = strings.Replace(want, "LINK", `direction="down",interface="w\"n\\"`, 1)
		if !strings.Contains(text, "\n"+want+"\n") {
			t.Errorf("no line %s", want)
		}
	}
}
