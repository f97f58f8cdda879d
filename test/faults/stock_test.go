//go:build kernel && vm

package faults

import (
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/ecn"
)

// requireVM guards tests that change the whole machine. Such tests do not run in parallel.
func requireVM(t *testing.T) {
	t.Helper()
	if _, err := os.Stat("/mnt/share/vm-command"); err != nil {
		t.Fatal("this test changes the whole machine, so it runs only under scripts/vm-run.sh")
	}
}

func TestAMissingModuleIsNamed(t *testing.T) {
	requireVM(t)
	r := newRouter(t, testbed.Topology{})
	const loaderPath = "/proc/sys/kernel/modprobe"
	loader, err := os.ReadFile(loaderPath)
	r.must(err)
	r.run(r.Router, "modprobe", "nf_tables")
	r.must(os.WriteFile(loaderPath, []byte("/bin/false"), 0))
	defer func() { r.must(os.WriteFile(loaderPath, loader, 0)) }()
	r.eventually("earlier tests' namespaces to let go of the modules", func() bool {
		return exec.Command("modprobe", "-r", "nft_queue", "xt_NFQUEUE", "nfnetlink_queue").Run() == nil
	})
	r.run(r.Router, "modprobe", "nf_tables")

	run := []string{r.aqmd, "run", "--interface", "wan", "--up", "1mbit"}
	for _, module := range []string{"nfnetlink_queue", "nft_queue"} {
		r.fails(run, "modprobe "+module)
		if rules := r.ruleset(); rules != "" {
			t.Errorf("left behind:\n%s", rules)
		}
		r.run(r.Router, "modprobe", module)
	}
	r.start(roomy)
	r.expectManaged()
}

func TestAStepOfTheWallClockHasNoEffect(t *testing.T) {
	requireVM(t)
	r := newRouter(t, testbed.Topology{})
	systemd := r.startSupervised(wan("1mbit", "", `mode = "shape"`), watchdogLimit)
	for _, step := range []time.Duration{-30 * 24 * time.Hour, 30 * 24 * time.Hour} {
		stepped := unix.NsecToTimeval(time.Now().Add(step).UnixNano())
		r.must(unix.Settimeofday(&stepped))
		r.expectNoDropsAtHalfRate()
		if uptime := r.status().UptimeSeconds; uptime < 0 || uptime > 3600 || !systemd.fedWithin(patience) {
			t.Errorf("after a step of %v the uptime is %.0f s, or the watchdog starves", step, uptime)
		}
	}
}

func TestAStockKernelGetsTheNativeExpression(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(wan("100mbit", "", "queue = 5", "queues = 2"))
	r.expectText(r.ruleset(), `oifname "wan" goto link_5`, "queue flags bypass to 5-6")
	if kind := r.status().QueueRule; kind != "native" {
		t.Errorf("the rule is %q", kind)
	}
}

const offloadTCP = `table inet user {
	flowtable fast { hook ingress priority 0; devices = { lan, wan }; }
	chain c { type filter hook forward priority 0; meta l4proto tcp flow add @fast; }
}`

func TestFlowtableOffloadIsReported(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{NAT: true, Up: testbed.Bottleneck{Rate: 2e6, Buffer: 100 * time.Millisecond}})
	r.start(wan("2mbit", ""))
	r.nft(r.Router, offloadTCP)
	r.awaitWarning("flowtable", "user/fast", "unmanaged")
	doctor, _ := r.Router.Run(t.Context(), r.aqmd, "doctor", "--config", r.config)
	r.expectText(doctor, "flowtable")

	r.bulk(testbed.TCP{})
	r.awaitWarning("unmanaged_traffic", "offloading")
}

func TestLocalCountsIPsecOnce(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	client, near, far := testbed.ClientAddr(0, false), testbed.RouterWANAddr(false), testbed.ServerAddr(false)
	for ns, directions := range map[*testbed.Namespace][2]string{r.Router: {"out", "fwd"}, r.Server: {"in", "out"}} {
		const state = "ip xfrm state add src %s dst %s proto esp spi %d mode tunnel enc ecb\\(cipher_null\\) ''"
		const policy = "ip xfrm policy add src %s dst %s dir %s tmpl src %s dst %s proto esp mode tunnel"
		r.shell(ns, fmt.Sprintf(state, near, far, 256))
		r.shell(ns, fmt.Sprintf(state, far, near, 257))
		r.shell(ns, fmt.Sprintf(policy, client, far, directions[0], near, far))
		r.shell(ns, fmt.Sprintf(policy, far, client, directions[1], far, near))
	}
	encrypted, marked := r.count(r.Server, "meta l4proto esp"), r.count(r.Server, "meta l4proto esp ip ecn ce")
	r.start(wan("100kbit", "100mbit", "local = true", marking))

	const pings = 100
	r.run(r.Client, "ping", "-q", "-i0.01", "-s1000", fmt.Sprint("-Q", int(ecn.ECT0)), fmt.Sprint("-c", pings), far.String())
	if encrypted() != pings || marked() == 0 {
		t.Errorf("%d of %d pings went as ESP, %d with CE", encrypted(), pings, marked())
	}
	for _, link := range r.status().Links {
		if seen := link.Packets.Total(); seen < pings || seen > pings+ownPackets {
			t.Errorf("%s: aqmd saw %d packets for %d pings", link.Direction, seen, pings)
		}
	}
}
