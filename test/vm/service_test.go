//go:build vm

// Package vm follows the Debian package from install to purge, under systemd and
// on a stock kernel. scripts/vm-test.sh runs it.
package vm

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
	"aqmd/internal/daemon/status"
)

const (
	rate = 5e6
	rtt  = 20 * time.Millisecond

	fourLines = "[[link]]\ninterface = \"wan\"\nup.rate = \"5mbit\"\ndown.rate = \"5mbit\"\n"
)

// The steps build on each other, so read the first failure first.
func TestPackage(t *testing.T) {
	if os.Getenv("AQMD_VM") == "" {
		t.Fatal("this installs and purges a package: run it only through scripts/vm-test.sh")
	}
	t.Log("Linux", shell(t, "uname -r"), "and", shell(t, "systemctl --version | head -n 1"))
	r := router{kerneltest.New(t, testbed.Bloated(rate, rtt))}
	for _, step := range []struct {
		name string
		run  func(*testing.T)
	}{
		{"installing starts a confined service", r.install},
		{"traffic is untouched until a link is configured", r.untouched},
		{"four lines end the bloat through the native queue", r.manage},
		{"receivers see CE", r.setCE},
		{"an automatic rate probes, and is kept", r.autoRate},
		{"a reload loses no packet", r.reload},
		{"a bad config is refused", r.refuseBadConfig},
		{"a crash is cleaned up and restarted", r.crash},
		{"the watchdog replaces a frozen daemon", r.freeze},
		{"a flowtable is warned of", r.flowtable},
		{"the in-kernel path needs its drop-in", r.inKernel},
		{"a saved ruleset loads", r.savedRuleset},
		{"an upgrade keeps the config", r.upgrade},
		{"purging leaves nothing", r.purge},
	} {
		if !t.Run(step.name, step.run) {
			t.Log(shell(t, "journalctl -q -u aqmd -n 15"))
		}
	}
}

func (r router) install(t *testing.T) {
	shell(t, "dpkg -i aqmd_1.0_amd64.deb")
	expect(t, "state", property(t, "SubState"), "running")
	expect(t, "at boot", property(t, "UnitFileState"), "enabled")
	expect(t, "the machine's ruleset", shell(t, "nft list ruleset"), "")

	process := shell(t, "cat /proc/"+property(t, "MainPID")+"/status")
	expectText(t, process, `Uid:\s+[1-9]`)
	expectText(t, process, `CapEff:\s+0+1000\n`) // CAP_NET_ADMIN alone
	t.Log(shell(t, "set -o pipefail; systemd-analyze security --threshold=20 aqmd | tail -n 1"))

	expectText(t, shell(t, "zcat /usr/share/man/man8/aqmd.8.gz"), `\.TH AQMD 8`)
	shell(t, "source /usr/share/bash-completion/completions/aqmd; complete -p aqmd")
}

func (r router) untouched(t *testing.T) {
	r.adoptService(t)
	expect(t, "the router's ruleset", r.ruleset(t), "")
	if ping := r.pingUnderLoad(t); ping < 250*time.Millisecond {
		t.Errorf("ping under load is only %v, so the link is not bloated", ping)
	}
}

func (r router) manage(t *testing.T) {
	r.configure(t, fourLines)
	expect(t, "queue rule", r.report(t).QueueRule, "native")
	expectText(t, r.ruleset(t), `@leases queue flags bypass to \d+`)
	if ping := r.pingUnderLoad(t); ping > 100*time.Millisecond {
		t.Errorf("ping under load is %v", ping)
	}
	shellIn(t, r.Router, "aqmd doctor")
}

func (r router) setCE(t *testing.T) {
	for _, settings := range []string{`mode = "shape"`, `ce = "rewrite"`, "local = true\nqueues = 2", ""} {
		// Well under the modem's rate, a flow meets aqmd's limit however slowly the emulator runs.
		r.configure(t, strings.ReplaceAll(fourLines, "5mbit", "1mbit")+settings)
		for name, flow := range map[string]testbed.TCP{
			"IPv4 up":   {},
			"IPv6 up":   {Route: testbed.Route{IPv6: true}},
			"IPv4 down": {Down: true},
			"IPv6 down": {Down: true, Route: testbed.Route{IPv6: true}},
		} {
			t.Run(strings.TrimSpace(name+" "+strings.ReplaceAll(settings, "\n", " ")), func(t *testing.T) { r.awaitCE(t, flow) })
		}
	}
}

func (r router) autoRate(t *testing.T) {
	defer r.configure(t, fourLines)
	r.configure(t, strings.ReplaceAll(fourLines, "5mbit", "auto"))
	found := func() bool {
		up := r.report(t).Links[0]
		return !up.RateUnknown && up.Rate > rate/2 && up.Rate < 2*rate
	}
	// Without ping sockets, the unit's one capability leaves only handshakes.
	for _, groups := range []string{"1 0", "0 2147483647"} {
		t.Run("ping_group_range "+groups, func(t *testing.T) {
			shellIn(t, r.Router, "echo "+groups+" >/proc/sys/net/ipv4/ping_group_range")
			shell(t, "systemctl stop aqmd; rm -f /var/lib/aqmd/rates.json; systemctl start aqmd")
			r.load(t, testbed.TCP{Tunnel: 1}, testbed.TCP{Tunnel: 1})
			await(t, "the rate of a line that carries only UDP", found)
		})
	}
	shell(t, "systemctl restart aqmd")
	expect(t, "the rate is known after a restart", found(), true)
}

func (r router) reload(t *testing.T) {
	// A minimal Debian lacks procps, and so /bin/kill.
	shell(t, "dpkg --remove procps; test ! -e /bin/kill")
	pid := property(t, "MainPID")
	echoes := r.pingDuring(t, func() {
		r.configure(t, fourLines+`aqm = "pi"`)
		expect(t, "law", r.report(t).Links[0].AQM, "pi")
		r.configure(t, fourLines)
	})
	expect(t, "pings lost", echoes.Lost(), 0)
	expect(t, "process", property(t, "MainPID"), pid)
}

func (r router) refuseBadConfig(t *testing.T) {
	log := journal(t)
	writeConfig(t, fourLines+`framin = "docsis"`)
	if exec.CommandContext(t.Context(), "systemctl", "reload", "aqmd").Run() == nil {
		t.Error("systemctl reload succeeded")
	}
	expectText(t, log(), `framin\b`)
	expect(t, "ready on the old config", r.report(t).Ready, true)

	// No restart can mend it, so the service must come to rest where monitoring sees it.
	shell(t, "! systemctl restart aqmd")
	time.Sleep(3 * time.Second)
	expect(t, "state after a start on the bad config", property(t, "ActiveState"), "failed")
	expect(t, "ruleset", r.ruleset(t), "")

	writeConfig(t, fourLines)
	shell(t, "systemctl start aqmd")
}

// SIGQUIT ends a Go program as a panic does.
func (r router) crash(t *testing.T) {
	rules := r.ruleset(t)
	for _, signal := range []string{"KILL", "QUIT"} {
		log, pid := journal(t), property(t, "MainPID")
		echoes := r.pingDuring(t, func() {
			shell(t, "kill -"+signal+" "+pid)
			r.awaitRestart(t, pid)
		})
		t.Logf("SIG%s: %d of %d pings lost", signal, echoes.Lost(), len(echoes))
		if signal == "KILL" && echoes.Lost() > 5 {
			t.Error("traffic did not flow on at once")
		}
		expectText(t, log(), "Removed table inet aqmd")
		expect(t, "ruleset after the restart", r.ruleset(t), rules)
	}
}

func (r router) freeze(t *testing.T) {
	// An idle daemon must keep the watchdog fed, or the rest proves nothing.
	log, pid := journal(t), property(t, "MainPID")
	time.Sleep(8 * time.Second)
	expect(t, "process after an idle spell", property(t, "MainPID"), pid)

	echoes := r.pingDuring(t, func() {
		shell(t, "kill -STOP "+pid)
		r.awaitRestart(t, pid)
	})
	expectText(t, log(), "Watchdog timeout")
	// The pings that waited are lost with the daemon, or answered when systemd wakes it to abort.
	var stall time.Duration
	flowing := echoes[0].Sent
	for _, echo := range echoes {
		if echo.RTT > 0 && echo.RTT < time.Second {
			flowing = echo.Sent
		}
		stall = max(stall, echo.Sent.Sub(flowing))
	}
	t.Logf("a quiet link stalled for about %v", stall.Round(100*time.Millisecond))
	if stall > 1500*time.Millisecond {
		t.Error("that is over 1.5 s")
	}
}

func (r router) flowtable(t *testing.T) {
	shellIn(t, r.Router, `nft 'table inet shortcut {
		flowtable fast { hook ingress priority 0; devices = { lan, wan }; }
		chain forward { type filter hook forward priority 0; meta l4proto tcp flow add @fast; }
	}'`)
	r.load(t, testbed.TCP{})
	warned := func(kind string) bool { return r.report(t).WarningCounts[kind] > 0 }
	await(t, "a warning of the flowtable", func() bool { return warned("flowtable") })
	await(t, "a warning that traffic skips aqmd", func() bool { return warned("unmanaged_traffic") })
	expectText(t, shellIn(t, r.Router, "aqmd status"), "flowtable.*fast")
	expectText(t, shellIn(t, r.Router, "aqmd doctor || true"), "(?i)flowtable.*fast")

	shellIn(t, r.Router, "nft delete table inet shortcut")
	await(t, "the warning to end", func() bool { return !warned("flowtable") })
}

func (r router) inKernel(t *testing.T) {
	slow := strings.ReplaceAll(fourLines, "5mbit", "1mbit") + `datapath = "bpf"`
	writeConfig(t, slow)
	shell(t, "systemctl reload aqmd")
	await(t, "a refusal that names the drop-in", func() bool { return strings.Contains(r.report(t).Reloads.LastError, "bpf.conf") })

	shell(t, "cp /usr/share/aqmd/bpf.conf "+dropInDir+"; systemctl daemon-reload; systemctl restart aqmd")
	expectText(t, shell(t, "cat /proc/"+property(t, "MainPID")+"/status"), `CapEff:\s+0+8000001000\n`) // and CAP_BPF
	expect(t, "ruleset", r.ruleset(t), "")
	t.Run("up", func(t *testing.T) { r.awaitCE(t, testbed.TCP{}) })
	t.Run("down", func(t *testing.T) { r.awaitCE(t, testbed.TCP{Down: true}) })
	r.configure(t, fourLines)
}

func (r router) savedRuleset(t *testing.T) {
	rules := r.ruleset(t)
	shellIn(t, r.Router, "{ echo flush ruleset; nft list ruleset; } >/tmp/saved.nft")
	for name, load := range map[string]string{
		"while aqmd runs":    "nft -f /tmp/saved.nft",
		"on top of itself":   "tail -n +2 /tmp/saved.nft | nft -f -",
		"before aqmd starts": "systemctl stop aqmd; nft -f /tmp/saved.nft; systemctl start aqmd",
	} {
		t.Run(name, func(t *testing.T) {
			shellIn(t, r.Router, load)
			await(t, "the ruleset as aqmd writes it", func() bool { return r.ruleset(t) == rules })
			r.awaitCE(t, testbed.TCP{})
			expect(t, "state", r.report(t).Links[0].State, status.Active)
		})
	}
}

func (r router) upgrade(t *testing.T) {
	echoes := r.pingDuring(t, func() { shell(t, "dpkg -i aqmd_1.1_amd64.deb") })
	expect(t, "pings lost", echoes.Lost(), 0)
	expect(t, "config", shell(t, "cat "+configPath)+"\n", fourLines)
	report := r.report(t)
	expect(t, "running version", report.Version, "1.1")
	expect(t, "ready", report.Ready, true)

	shell(t, "systemctl disable --now aqmd; dpkg -i aqmd_1.1_amd64.deb")
	expect(t, "a disabled service after an upgrade", property(t, "UnitFileState")+" "+property(t, "ActiveState"), "disabled inactive")
	shell(t, "systemctl enable --now aqmd")
}

func (r router) purge(t *testing.T) {
	pid := property(t, "MainPID")
	shell(t, "dpkg --remove aqmd; test -f "+configPath)
	shell(t, fmt.Sprintf("test ! -d /proc/%s; rm -rf %s; dpkg --purge aqmd", pid, dropInDir))
	expect(t, "ruleset", r.ruleset(t), "")
	expect(t, "files", shell(t, "find / /run -xdev -name '*aqmd*'"), "")
	expect(t, "users", shell(t, "getent passwd aqmd || true"), "")
	expect(t, "pings lost", r.pingDuring(t, func() { time.Sleep(time.Second) }).Lost(), 0)
}
