//go:build vm

package vm

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/daemon/status"
)

const (
	configPath = "/etc/aqmd/aqmd.toml"
	dropInDir  = "/run/systemd/system/aqmd.service.d"

	// patience is generous, as the processor is emulated and may be shared.
	patience = time.Minute
)

// A router is the testbed in whose router namespace the service runs.
type router struct{ *testbed.Testbed }

// shell runs a command on the VM itself, and fails the test if it fails.
func shell(t *testing.T, command string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), "bash", "-ec", command).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", command, err, output)
	}
	return strings.TrimSpace(string(output))
}

func shellIn(t *testing.T, ns *testbed.Namespace, command string) string {
	t.Helper()
	output, err := ns.Run(t.Context(), "bash", "-ec", command)
	if err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(output)
}

func property(t *testing.T, name string) string {
	t.Helper()
	return shell(t, "systemctl show aqmd --value -p "+name)
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(500 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func expectText(t *testing.T, text, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(text) {
		t.Errorf("no %q in:\n%s", pattern, text)
	}
}

func writeConfig(t *testing.T, text string) {
	t.Helper()
	if err := os.WriteFile(configPath, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

// journal gives a function that reads what the service has logged since this call.
func journal(t *testing.T) func() string {
	t.Helper()
	_, cursor, _ := strings.Cut(shell(t, "journalctl --sync; journalctl -q -n 0 --show-cursor"), "cursor: ")
	return func() string {
		return shell(t, fmt.Sprintf("journalctl --sync; journalctl -q -o cat -u aqmd --after-cursor '%s'", cursor))
	}
}

// adoptService moves the service into the router. That is the suite's only change to the unit.
func (r router) adoptService(t *testing.T) {
	t.Helper()
	shell(t, fmt.Sprintf(`
		mkdir -p %[1]s
		printf '[Service]\nNetworkNamespacePath=/proc/%[2]d/fd/%[3]d\n' >%[1]s/testbed.conf
		systemctl daemon-reload
		systemctl restart aqmd`, dropInDir, os.Getpid(), r.Router.FD()))
}

// report asks through the installed program, as a user would.
func (r router) report(t *testing.T) (report status.Report) {
	t.Helper()
	if err := json.Unmarshal([]byte(shellIn(t, r.Router, "aqmd status --json")), &report); err != nil {
		t.Fatal(err)
	}
	return report
}

// configure writes the config, reloads, and waits until the daemon has taken it.
func (r router) configure(t *testing.T, text string) {
	t.Helper()
	before := r.report(t).Reloads.Succeeded
	writeConfig(t, text)
	shell(t, "systemctl reload aqmd")
	await(t, "the reload", func() bool { return r.report(t).Reloads.Succeeded > before })
}

func (r router) ruleset(t *testing.T) string {
	t.Helper()
	return shellIn(t, r.Router, "nft --stateless --terse list ruleset")
}

// awaitRestart waits until a daemon other than the given one is ready.
func (r router) awaitRestart(t *testing.T, oldPID string) {
	t.Helper()
	await(t, "systemd to restart aqmd", func() bool {
		pid := property(t, "MainPID")
		return pid != oldPID && pid != "0" && property(t, "SubState") == "running"
	})
	expect(t, "ready after the restart", r.report(t).Ready, true)
}

// load runs the flows until the test ends, and waits until each has sent something.
func (r router) load(t *testing.T, specs ...testbed.TCP) {
	t.Helper()
	for _, spec := range specs {
		flow, err := r.StartTCP(spec)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(flow.Stop)
		await(t, "a flow to start", func() bool { return flow.Stats().Bytes > 0 })
	}
}

// pingDuring gives the fate of the pings sent while action runs.
func (r router) pingDuring(t *testing.T, action func()) testbed.Echoes {
	t.Helper()
	probe, err := r.StartProbe(testbed.Ping{Interval: pingInterval})
	if err != nil {
		t.Fatal(err)
	}
	defer probe.Stop()
	from := time.Now()
	action()
	until := time.Now()
	if err := probe.Settle(t.Context(), until, patience); err != nil {
		t.Fatal(err)
	}
	echoes := probe.Between(from, until)
	if len(echoes) == echoes.Lost() {
		t.Fatalf("none of %d pings was answered", len(echoes))
	}
	return echoes
}

const pingInterval = 50 * time.Millisecond

// pingUnderLoad is the median round trip beside four uploads.
func (r router) pingUnderLoad(t *testing.T) time.Duration {
	t.Helper()
	upload := testbed.TCP{ECN: true}
	r.load(t, upload, upload, upload, upload)
	time.Sleep(5 * time.Second)
	median := testbed.Quantile(r.pingDuring(t, func() { time.Sleep(5 * time.Second) }).RTTs(), 0.5)
	t.Logf("ping under load: %v", median.Round(time.Millisecond))
	return median
}

// awaitCE waits until a flow's receiver has seen CE in the IP header. The input
// hook comes after the kernel has checked the header's checksum.
func (r router) awaitCE(t *testing.T, flow testbed.TCP) {
	t.Helper()
	receiver, family := r.Server, "ip"
	if flow.Down {
		receiver = r.Client
	}
	if flow.IPv6 {
		family = "ip6"
	}
	shellIn(t, receiver, fmt.Sprintf(`nft 'destroy table inet seen
		table inet seen { chain input { type filter hook input priority 0; %s ecn ce counter; }; }'`, family))
	flow.ECN = true
	r.load(t, flow)
	defer func() {
		if t.Failed() {
			t.Log(shellIn(t, r.Router, "aqmd status"))
		}
	}()
	await(t, "packets with CE", func() bool {
		count := regexp.MustCompile(`packets (\d+)`).FindStringSubmatch(shellIn(t, receiver, "nft list table inet seen"))[1]
		packets, _ := strconv.Atoi(count)
		return packets >= 3
	})
}
