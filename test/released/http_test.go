package released

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"aqmd/internal/aqm"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/daemon/status"
	"aqmd/internal/daemon/web"
)

// processMetrics are those of the Prometheus library's that the manual promises.
var processMetrics = []string{"process_cpu_seconds_total", "process_resident_memory_bytes", "process_open_fds", "process_start_time_seconds"}

// httpNames lists the routes, and the metrics and labels of a daemon that runs every law.
func httpNames(t *testing.T) (names []string) {
	report := status.Report{Ready: true, WarningCounts: map[string]int{"table": 0}}
	for _, spec := range aqm.All() {
		link := status.Link{Interface: spec.Name, Direction: "up"}
		for _, gauge := range spec.Gauges {
			link.Law = append(link.Law, status.Gauge{Name: gauge.Name})
		}
		report.Links = append(report.Links, link)
	}
	bodies := map[string]string{}
	handler := web.Handler(web.Source{Report: func() status.Report { return report }})
	// Only the page minds the host's name.
	for route, host := range map[string]string{"/": "127.0.0.1", "/status": "router.example", "/metrics": "router.example", "/-/ready": "router.example"} {
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "http://"+host+route, http.NoBody))
		if response.Code == http.StatusOK {
			names, bodies[route] = append(names, "route "+route), response.Body.String()
		}
	}
	scraped, err := testbed.ParseMetrics(bodies["/metrics"])
	if err != nil {
		t.Fatal(err)
	}
	for _, series := range scraped {
		if !strings.HasPrefix(series.Name, "aqmd_") && !slices.Contains(processMetrics, series.Name) {
			continue
		}
		names = append(names, "metric "+series.Name)
		for label, value := range series.Labels {
			if label == "verdict" || label == "result" {
				label += "=" + value
			}
			names = append(names, "label "+series.Name+" "+label)
		}
	}
	return names
}
