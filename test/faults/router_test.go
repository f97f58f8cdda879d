//go:build kernel

package faults

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
	"aqmd/internal/daemon/status"
)

// patience bounds waits whose length no test is about. It suits an emulated machine.
const patience = 20 * time.Second

var (
	buildDir   string
	daemonPath = sync.OnceValues(func() (string, error) {
		if path := os.Getenv("AQMD"); path != "" {
			return path, nil
		}
		return testbed.BuildDaemon(context.Background(), buildDir)
	})
)

func TestMain(m *testing.M) {
	var err error
	if buildDir, err = os.MkdirTemp("", "faults"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(buildDir)
	m.Run()
}

// A router is a testbed, seen from the machine that runs aqmd.
type router struct {
	*testbed.Testbed
	t      testing.TB
	aqmd   string
	config string // path
	daemon *testbed.Daemon
}

func newRouter(t testing.TB, topology testbed.Topology) *router {
	t.Helper()
	r := &router{Testbed: kerneltest.New(t, topology), t: t, config: filepath.Join(t.TempDir(), "aqmd.toml")}
	var err error
	r.aqmd, err = daemonPath()
	r.must(err)
	t.Cleanup(func() {
		if t.Failed() && r.daemon != nil {
			t.Logf("aqmd printed:\n%s", r.daemon.Output())
		}
	})
	return r
}

// wan is a config for the router's wan: lines that hold for both directions, and the rate of each.
func wan(up, down string, lines ...string) string {
	text := "[[link]]\ninterface = \"wan\"\n" + strings.Join(lines, "\n") + "\n"
	if up != "" {
		text += fmt.Sprintf("up = { rate = %q }\n", up)
	}
	if down != "" {
		text += fmt.Sprintf("down = { rate = %q }\n", down)
	}
	return text
}

// roomy is a config under which the tests' traffic gets no signal.
var roomy = wan("100mbit", "100mbit")

// holding makes a link keep what exceeds its rate for seconds, and drop nothing.
const holding = "mode = \"shape\"\nfairness = \"none\"\nguard = false\nbuffer = \"10000p\""

// marking makes a link mark what exceeds its rate, and drop nothing that is ECN-capable.
const marking = "fairness = \"none\"\nguard = false"

func (r *router) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *router) write(config string) { r.must(os.WriteFile(r.config, []byte(config), 0o600)) }

// launch runs aqmd and does not wait for it.
func (r *router) launch(config string, environment ...string) {
	r.t.Helper()
	r.write(config)
	command := exec.Command(r.aqmd, "run", "--config", r.config)
	command.Env = append(os.Environ(), environment...)
	var err error
	r.daemon, err = r.LaunchDaemon(command)
	r.must(err)
}

func (r *router) start(config string, environment ...string) {
	r.t.Helper()
	r.launch(config, environment...)
	r.must(r.daemon.AwaitReady(r.t.Context()))
}

// startIdle starts a daemon that will not be ready, as it has nothing to manage.
func (r *router) startIdle(config string) {
	r.t.Helper()
	r.launch(config)
	r.awaitLog("msg=started")
	if _, err := r.daemon.Get(r.t.Context(), "/-/ready"); err == nil || !strings.Contains(err.Error(), "503") {
		r.t.Fatalf("/-/ready with nothing managed: got %v, want 503", err)
	}
}

func (r *router) signal(signal syscall.Signal) { r.must(r.daemon.Signal(signal)) }

// reload returns why the daemon refused the config, or "".
func (r *router) reload(config string) string {
	r.t.Helper()
	r.write(config)
	return r.hangUp()
}

func (r *router) hangUp() string {
	r.t.Helper()
	before := r.status().Reloads
	r.signal(syscall.SIGHUP)
	var after status.Reloads
	r.eventually("the reload to end", func() bool {
		report, err := r.tryStatus() // HTTP is away for a moment while a new address is tried
		after = report.Reloads
		return err == nil && after.Succeeded+after.Failed > before.Succeeded+before.Failed
	})
	return after.LastError
}

func (r *router) mustReload(config string) {
	r.t.Helper()
	if refusal := r.reload(config); refusal != "" {
		r.t.Fatalf("refused: %s\n%s", refusal, config)
	}
}

func (r *router) tryStatus() (report status.Report, err error) {
	text, err := r.daemon.Get(r.t.Context(), "/status")
	if err == nil {
		err = json.Unmarshal([]byte(text), &report)
	}
	return report, err
}

func (r *router) status() status.Report {
	r.t.Helper()
	report, err := r.tryStatus()
	r.must(err)
	return report
}

// link is the status of the first link in that direction.
func (r *router) link(direction string) status.Link {
	r.t.Helper()
	for _, link := range r.status().Links {
		if link.Direction == direction {
			return link
		}
	}
	r.t.Fatalf("status has no %s link", direction)
	return status.Link{}
}

func (r *router) metric(name string, labels ...string) float64 {
	r.t.Helper()
	metrics, err := r.daemon.Scrape(r.t.Context())
	r.must(err)
	if len(metrics.Select(name, labels...)) == 0 {
		r.t.Fatalf("no metric %s %v", name, labels)
	}
	return metrics.Sum(name, labels...)
}

// eventually waits for done and returns how long that took.
func (r *router) eventually(what string, done func() bool) time.Duration {
	r.t.Helper()
	start := time.Now()
	for !done() {
		if time.Since(start) > patience {
			r.t.Fatalf("waited %v for %s", patience, what)
		}
		time.Sleep(20 * time.Millisecond)
	}
	return time.Since(start)
}

func (r *router) awaitLog(text string) {
	r.t.Helper()
	r.eventually("the log to say "+text, func() bool { return strings.Contains(r.daemon.Output(), text) })
}

// awaitWarning waits for a warning of a kind in the metrics, and expects `aqmd status` to show the texts.
func (r *router) awaitWarning(kind string, texts ...string) {
	r.t.Helper()
	took := r.eventually("a warning of kind "+kind, func() bool { return r.metric("aqmd_warnings", "kind="+kind) > 0 })
	r.t.Logf("warned of %s after %v", kind, took)
	r.expectText(r.run(r.Router, r.aqmd, "status"), texts...)
}

func (r *router) expectNoWarning() {
	r.t.Helper()
	if r.metric("aqmd_warnings") != 0 {
		r.t.Errorf("unexpected warnings: %v", r.status().WarningCounts)
	}
}

// expectText ignores where lines were wrapped.
func (r *router) expectText(output string, texts ...string) {
	r.t.Helper()
	for _, text := range texts {
		if !strings.Contains(strings.Join(strings.Fields(output), " "), text) {
			r.t.Errorf("no %q in:\n%s", text, output)
		}
	}
}

func (r *router) run(ns *testbed.Namespace, command ...string) string {
	r.t.Helper()
	output, err := ns.Run(r.t.Context(), command[0], command[1:]...)
	r.must(err)
	return output
}

func (r *router) shell(ns *testbed.Namespace, script string) string {
	r.t.Helper()
	return r.run(ns, "sh", "-ec", script)
}

// fails runs a command in the router, and expects exit status 1 and one line with all the texts.
func (r *router) fails(command []string, texts ...string) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	output, err := r.Router.Run(ctx, command[0], command[1:]...)
	var exit *exec.ExitError
	if !errors.As(err, &exit) || exit.ExitCode() != 1 || strings.Count(output, "\n") != 1 {
		r.t.Errorf("%v: want status 1 and one line, got %v:\n%s", command, err, output)
	}
	r.expectText(output, texts...)
}

func (r *router) nft(ns *testbed.Namespace, script string) {
	r.t.Helper()
	path := filepath.Join(r.t.TempDir(), "rules.nft")
	r.must(os.WriteFile(path, []byte(script+"\n"), 0o600))
	r.run(ns, "nft", "-f", path)
}

// ruleset lists the router's rules without their counts and leases.
func (r *router) ruleset() string {
	r.t.Helper()
	return r.shell(r.Router, "nft --stateless --terse list ruleset 2>/dev/null")
}

func (r *router) hasTable() bool {
	r.t.Helper()
	return strings.Contains(r.ruleset(), "table inet aqmd")
}

// count has a namespace's firewall count the arriving packets that match, and returns a way to read that.
func (r *router) count(ns *testbed.Namespace, match string) (read func() int) {
	r.t.Helper()
	return r.countAt(ns, "prerouting", match)
}

func (r *router) countAt(ns *testbed.Namespace, hook, match string) (read func() int) {
	r.t.Helper()
	table := "count_" + regexp.MustCompile(`\W`).ReplaceAllString(hook+match, "_")
	r.nft(ns, fmt.Sprintf("table inet %s {\nchain c { type filter hook %s priority 500; %s counter; }\n}", table, hook, match))
	return func() int {
		r.t.Helper()
		return r.number(`counter packets (\d+)`, r.run(ns, "nft", "list", "table", "inet", table))
	}
}

func (r *router) number(pattern, text string) int {
	r.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if match == nil {
		r.t.Fatalf("no %s in:\n%s", pattern, text)
	}
	number, err := strconv.Atoi(match[1])
	r.must(err)
	return number
}
