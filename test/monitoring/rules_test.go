// Package monitoring tests the files in deploy/ with the real Prometheus.
package monitoring

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"aqmd/internal/bench/testbed/kerneltest"
)

const (
	scrapeConfig = "../../deploy/prometheus/prometheus.yml"
	alertRules   = "../../deploy/prometheus/aqmd.rules.yml"
	alertCases   = "../../deploy/prometheus/aqmd.rules.test.yml"
)

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	command := exec.CommandContext(t.Context(), kerneltest.Program(t, "promtool"), args...)
	command.Stdin = strings.NewReader(input)
	if output, err := command.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", strings.Join(args, " "), err, output)
	}
}

func TestScrapeConfigIsValid(t *testing.T) { promtool(t, "", "check", "config", scrapeConfig) }

func TestAlertCases(t *testing.T) { promtool(t, "", "test", "rules", alertCases) }

func TestEveryAlertHasACase(t *testing.T) {
	cases := readFile(t, alertCases)
	alerts := regexp.MustCompile(`- alert: (\w+)`).FindAllStringSubmatch(readFile(t, alertRules), -1)
	if len(alerts) == 0 {
		t.Fatal("found no alerts")
	}
	for _, alert := range alerts {
		if !strings.Contains(cases, "- alertname: "+alert[1]+"\n") {
			t.Errorf("no case makes %s fire", alert[1])
		}
	}
}
