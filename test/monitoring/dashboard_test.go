//go:build kernel

package monitoring

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/common/model"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
)

const (
	dashboardFile  = "../../deploy/grafana/dashboards/aqmd.json"
	prometheusAddr = "127.0.0.1:9090"
)

// Between them the two laws have the gauges of both controller panels.
const daemonConfig = `
[[link]]
interface = "wan"
up = { rate = "20mbit", aqm = "avq" }
down = { rate = "20mbit", aqm = "pi" }

[[link.rule]]
hosts = ["198.18.1.0/24"]
class = "bulk"
`

// expand fills in the variables as Grafana would.
var expand = strings.NewReplacer("$instance", "127.0.0.1:9477", "$interface", ".+", "$__rate_interval", "3s").Replace

type dashboard struct {
	Panels []struct {
		Title   string
		Targets []struct{ Expr string }
	}
	Annotations struct{ List []struct{ Name, Expr string } }
	Templating  struct {
		List []struct{ Name, Type, Query string }
	}
}

func TestPrometheusScrapesALoadedDaemon(t *testing.T) {
	var board dashboard
	if err := json.Unmarshal([]byte(readFile(t, dashboardFile)), &board); err != nil || len(board.Panels) == 0 {
		t.Fatalf("read %d panels: %v", len(board.Panels), err)
	}
	tb := kerneltest.New(t, testbed.Bloated(20e6, 10*time.Millisecond))
	daemon, err := tb.StartDaemon(t.Context(), kerneltest.Daemon(t), "--config", writeFile(t, t.TempDir(), "aqmd.toml", daemonConfig))
	if err != nil {
		t.Fatal(err)
	}
	for _, flow := range []testbed.TCP{{ECN: true}, {ECN: true}, {Down: true}, {Down: true}} {
		if _, err := tb.StartTCP(flow); err != nil {
			t.Fatal(err)
		}
	}
	server := startPrometheus(t, tb)
	server.await(t, `count_over_time(aqmd_build_info[1m]) >= 8`)

	t.Run("panels", func(t *testing.T) { board.checkPanels(t, server) })
	t.Run("the use panel shows the load", func(t *testing.T) {
		server.await(t, "("+expand(board.query(t, "Use of the link"))+`) > 0.5 < 1.2 and on (direction) aqmd_flows{direction="up"}`)
	})
	t.Run("variables", func(t *testing.T) { board.checkVariables(t, server) })
	t.Run("a reload is annotated", func(t *testing.T) {
		if err := daemon.Signal(syscall.SIGHUP); err != nil {
			t.Fatal(err)
		}
		server.await(t, expand(board.Annotations.List[0].Expr))
	})
	t.Run("promtool finds the metrics clean", func(t *testing.T) {
		text, err := daemon.Get(t.Context(), "/metrics")
		if err != nil {
			t.Fatal(err)
		}
		promtool(t, text, "check", "metrics")
	})
	// The rules' own cases use made-up series, and would pass after a metric was renamed.
	t.Run("the alerts name real series", func(t *testing.T) {
		rules := readFile(t, alertRules)
		for _, name := range regexp.MustCompile(`\b(aqmd|process)_\w+`).FindAllString(rules, -1) {
			server.requireData(t, "alert rules", name)
		}
		for kind := range strings.SplitSeq(regexp.MustCompile(`kind=~"(.+?)"`).FindStringSubmatch(rules)[1], "|") {
			server.requireData(t, "alert rules", fmt.Sprintf("aqmd_warnings{kind=%q}", kind))
		}
	})
	t.Run("stopping the daemon raises an alert", func(t *testing.T) {
		if early, err := server.query(t, `ALERTS{severity="critical"}`); err != nil || len(early) > 0 {
			t.Errorf("alerts while all is well: %v, %v", early, err)
		}
		if err := daemon.Stop(); err != nil {
			t.Fatal(err)
		}
		server.await(t, `ALERTS{alertname="AqmdDown"}`)
	})
}

func (d dashboard) checkPanels(t *testing.T, server prometheus) {
	t.Helper()
	for _, panel := range d.Panels {
		if len(panel.Targets) == 0 {
			t.Errorf("%s has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			server.requireData(t, panel.Title, expand(target.Expr))
		}
	}
}

func (d dashboard) checkVariables(t *testing.T, server prometheus) {
	t.Helper()
	labelValues := regexp.MustCompile(`^label_values\((.+), (\w+)\)$`)
	for _, variable := range d.Templating.List {
		if parts := labelValues.FindStringSubmatch(expand(variable.Query)); parts != nil {
			// Series that lack the label match the bare vector, and are left out.
			server.requireData(t, variable.Name, fmt.Sprintf("%s unless on (%s) vector(0)", parts[1], parts[2]))
		} else if variable.Type != "datasource" {
			t.Errorf("%s: cannot read the query %q", variable.Name, variable.Query)
		}
	}
}

func (d dashboard) query(t *testing.T, title string) string {
	t.Helper()
	for _, panel := range d.Panels {
		if panel.Title == title {
			return panel.Targets[0].Expr
		}
	}
	t.Fatalf("no panel is called %q", title)
	return ""
}

func writeFile(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

type prometheus struct {
	process *testbed.Process
	client  *http.Client
}

// startPrometheus runs the shipped config in the router, with only its intervals shortened.
func startPrometheus(t *testing.T, tb *testbed.Testbed) prometheus {
	t.Helper()
	dir := t.TempDir()
	writeFile(t, dir, filepath.Base(alertRules), readFile(t, alertRules))
	config := writeFile(t, dir, "prometheus.yml", strings.ReplaceAll(readFile(t, scrapeConfig), "15s", "500ms"))
	process, err := tb.Router.Start(exec.Command(kerneltest.Program(t, "prometheus"),
		"--config.file", config, "--storage.tsdb.path", filepath.Join(dir, "data"), "--web.listen-address", prometheusAddr))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(process.Kill)
	transport := &http.Transport{DialContext: tb.Router.DialContext, DisableKeepAlives: true}
	return prometheus{process, &http.Client{Transport: transport, Timeout: 10 * time.Second}}
}

func (p prometheus) query(t *testing.T, expr string) (model.Vector, error) {
	address := "http://" + prometheusAddr + "/api/v1/query?" + url.Values{"query": {expr}}.Encode()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, address, http.NoBody)
	if err != nil {
		return nil, err
	}
	response, err := p.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	var answer struct {
		Error string
		Data  struct{ Result model.Vector }
	}
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return nil, fmt.Errorf("%s: %w", response.Status, err)
	}
	if answer.Error != "" {
		return nil, fmt.Errorf("%s: %s", response.Status, answer.Error)
	}
	return answer.Data.Result, nil
}

func (p prometheus) await(t *testing.T, expr string) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(200 * time.Millisecond) {
		samples, err := p.query(t, expr)
		if len(samples) > 0 {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("%s never returned data (error: %v)\n%s", expr, err, p.process.Output())
		}
	}
}

func (p prometheus) requireData(t *testing.T, user, expr string) {
	t.Helper()
	samples, err := p.query(t, expr)
	if len(samples) == 0 {
		t.Errorf("%s: no data from %s (error: %v)", user, expr, err)
	}
	for _, sample := range samples {
		if value := float64(sample.Value); math.IsNaN(value) || math.IsInf(value, 0) {
			t.Errorf("%s: %s gives %v", user, expr, sample)
		}
	}
}
