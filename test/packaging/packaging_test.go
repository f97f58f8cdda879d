// Package packaging tests the files that a package installs. The VM suite installs the package itself.
package packaging

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"aqmd/internal/bench/testbed/kerneltest"
	"aqmd/internal/config"
)

const (
	unitFile   = "../../systemd/aqmd.service"
	configFile = "../../packaging/aqmd.toml"
)

func run(t *testing.T, name string, args ...string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), kerneltest.Program(t, name), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", name, strings.Join(args, " "), err, output)
	}
	return string(output)
}

// edited copies a file with each match of pattern replaced, and returns the copy's path.
func edited(t *testing.T, path, pattern, replacement string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	path = filepath.Join(t.TempDir(), filepath.Base(path))
	if err := os.WriteFile(path, regexp.MustCompile(pattern).ReplaceAll(text, []byte(replacement)), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestUnitIsLockedDown(t *testing.T) {
	const limit = 2.0
	report := run(t, "systemd-analyze", "security", "--offline=true", unitFile)
	match := regexp.MustCompile(`exposure level for aqmd.service: ([\d.]+)`).FindStringSubmatch(report)
	if match == nil {
		t.Fatalf("no score in:\n%s", report)
	}
	if score, err := strconv.ParseFloat(match[1], 64); err != nil || score > limit {
		t.Errorf("exposure is %s, and the limit is %.1f:\n%s", match[1], limit, report)
	}
}

// systemd only warns of a misspelt setting, and runs the service without it.
func TestSystemdUnderstandsTheUnit(t *testing.T) {
	unit := edited(t, unitFile, `/usr/bin/aqmd|/bin/kill`, "/bin/true")
	if report := run(t, "systemd-analyze", "verify", "--man=no", unit); strings.Contains(report, "aqmd.service") {
		t.Error(report)
	}
}

func TestInstalledConfigManagesNothing(t *testing.T) {
	loaded, err := config.Load(configFile)
	if err != nil || len(loaded.Links) != 0 {
		t.Errorf("got the links %v and the error %v", loaded.Links, err)
	}
}

func TestInstalledConfigWorksUncommented(t *testing.T) {
	loaded, err := config.Load(edited(t, configFile, `(?m)^#(\S)`, "$1"))
	if err != nil {
		t.Fatal(err)
	}
	if len(loaded.Links) != 1 || loaded.Links[0].Up == nil || loaded.Links[0].Down == nil || len(loaded.Warnings) != 0 {
		t.Errorf("want one link in both directions and no warning, got %+v", loaded)
	}
}

func TestManualPageCoversEveryCommand(t *testing.T) {
	writer := filepath.Join(t.TempDir(), "aqmd")
	run(t, "go", "build", "-tags", "manual", "-o", writer, "aqmd/cmd/aqmd")
	page := strings.NewReplacer(`\&`, "", `\-`, "-").Replace(run(t, writer, "manual", "2026-01-01"))
	_, help, _ := strings.Cut(run(t, writer, "--help"), "Available Commands:")
	commands := regexp.MustCompile(`(?m)^  ([a-z][a-z-]+) `).FindAllStringSubmatch(help, -1)
	if len(commands) == 0 {
		t.Fatalf("no commands in:\n%s", help)
	}
	for _, command := range commands {
		if name := command[1]; name != "help" && !strings.Contains(page, "\n.SS aqmd "+name) {
			t.Errorf("the page lacks aqmd %s", name)
		}
	}
	if !strings.Contains(page, `\fB--interface\fR`) {
		t.Error("the page lacks the flags")
	}
}
