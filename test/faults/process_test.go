//go:build kernel

package faults

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/verdict"
)

func TestAfterSIGKILLTrafficFlowsAndTheNextStartTakesOver(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(roomy)
	rules := r.ruleset()
	r.expectManaged()

	pings := r.ping(time.Millisecond)
	r.daemon.Kill()
	killed := time.Now()
	time.Sleep(100 * time.Millisecond)
	for _, echo := range pings.finish() {
		if echo.Sent.After(killed) && echo.RTT == 0 {
			t.Fatalf("a ping sent %v after the kill was lost", echo.Sent.Sub(killed))
		}
	}
	if r.ruleset() != rules {
		t.Fatal("the killed daemon's table is gone, so the rest would test nothing")
	}

	r.start(roomy)
	if got := r.ruleset(); got != rules {
		t.Errorf("rules after a second start:\n%s\nafter the first:\n%s", got, rules)
	}
	r.expectManaged()
	if bypassed := r.link("up").Bypassed; bypassed != 0 {
		t.Errorf("the leftover counter shows as %d bypassed packets", bypassed)
	}
}

func TestCleanupRemovesOnlyADeadDaemonsTable(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{NAT: true})
	original := r.ruleset()
	r.start(roomy)
	r.fails([]string{r.aqmd, "cleanup"}, "aqmd is running")
	if r.status().TableRestores != 0 {
		t.Error("cleanup touched a live daemon's table")
	}

	r.daemon.Kill()
	r.expectText(r.run(r.Router, r.aqmd, "cleanup"), "Removed table inet aqmd")
	r.expectText(r.run(r.Router, r.aqmd, "cleanup"), "Nothing to remove")
	if got := r.ruleset(); got != original {
		t.Errorf("after cleanup:\n%s\nbefore aqmd:\n%s", got, original)
	}
}

func TestSIGTERMUnderLoadLosesNoPacket(t *testing.T) {
	t.Parallel()
	for name, config := range map[string]string{
		"virtual":           roomy,
		"shape":             wan("100kbit", "100kbit", holding),
		"shape and rewrite": wan("100kbit", "100kbit", holding, `ce = "rewrite"`),
	} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t, testbed.Topology{})
			r.start(config)
			pings := r.ping(500 * time.Microsecond)
			if config != roomy {
				r.eventually("100 held packets", func() bool { return r.link("up").BacklogBytes > 100*46 })
			}
			time.Sleep(100 * time.Millisecond)

			start := time.Now()
			r.must(r.daemon.Stop())
			took := time.Since(start)
			if t.Logf("exit took %v", took); took > 2*time.Second {
				t.Error("that is over 2 s")
			}
			pings.expectNoLoss()
			if r.hasTable() {
				t.Error("the table is still there")
			}
		})
	}
}

// A supervisor stands in for systemd's end of the notify socket.
type supervisor struct {
	mu       sync.Mutex
	messages []string
}

const watchdogLimit = 600 * time.Millisecond

func (r *router) startSupervised(config string, watchdog time.Duration) *supervisor {
	r.t.Helper()
	address := &net.UnixAddr{Net: "unixgram", Name: fmt.Sprintf("@aqmd-test-%d", os.Getpid())}
	var conn *net.UnixConn
	r.must(r.Router.Do(func() (err error) {
		conn, err = net.ListenUnixgram(address.Net, address)
		return err
	}))
	r.t.Cleanup(func() { _ = conn.Close() })
	s := &supervisor{}
	go func() {
		buffer := make([]byte, 1024)
		for n, err := conn.Read(buffer); err == nil; n, err = conn.Read(buffer) {
			first, _, _ := strings.Cut(string(buffer[:n]), "\n")
			s.mu.Lock()
			s.messages = append(s.messages, first)
			s.mu.Unlock()
		}
	}()
	r.start(config, "NOTIFY_SOCKET="+address.Name, fmt.Sprint("WATCHDOG_USEC=", watchdog.Microseconds()))
	return s
}

// heard returns how often the watchdog was fed, and the other messages in order.
func (s *supervisor) heard() (feeds int, others []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	others = slices.DeleteFunc(slices.Clone(s.messages), func(m string) bool { return m == "WATCHDOG=1" })
	return len(s.messages) - len(others), others
}

func (s *supervisor) fedWithin(limit time.Duration) bool {
	before, _ := s.heard()
	for start := time.Now(); time.Since(start) < limit; time.Sleep(10 * time.Millisecond) {
		if feeds, _ := s.heard(); feeds > before {
			return true
		}
	}
	return false
}

func TestSystemdHearsOfEachPhase(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	systemd := r.startSupervised(roomy, watchdogLimit)
	r.mustReload(wan("5mbit", "", `ce = "rewrite"`))
	for range 2 {
		if !systemd.fedWithin(patience) {
			t.Error("the watchdog starves after a reload")
		}
	}
	r.reload("not a config")
	r.must(r.daemon.Stop())
	r.eventually("the messages of a start, two reloads and a stop", func() bool {
		_, messages := systemd.heard()
		return slices.Equal(messages, []string{"READY=1", "RELOADING=1", "READY=1", "RELOADING=1", "READY=1", "STOPPING=1"})
	})
}

func TestAStuckPacketLoopStarvesTheWatchdog(t *testing.T) {
	r := newRouter(t, testbed.Topology{})
	systemd := r.startSupervised(wan("100mbit", ""), watchdogLimit)
	if !systemd.fedWithin(patience) {
		t.Fatal("an idle daemon does not feed the watchdog")
	}

	release := r.stopOneLoop()
	time.Sleep(watchdogLimit / 2)
	fed := systemd.fedWithin(2 * watchdogLimit)
	_, statusErr := r.tryStatus()
	release()
	if fed || statusErr != nil {
		t.Errorf("with the loop stuck: watchdog fed is %v, want false; status gave error %v, want none", fed, statusErr)
	}
	if !systemd.fedWithin(patience) {
		t.Error("the watchdog still starves once the loop runs")
	}
}

func TestAFrozenDaemonFailsOpenAndCountsWhatItMissed(t *testing.T) {
	t.Parallel()
	for name, lines := range map[string]string{"virtual": marking, "shape": holding, "rewrite": marking + "\nce = \"rewrite\""} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t, testbed.Topology{})
			r.start(wan("100mbit", "", lines))
			arrived := r.count(r.Server, "meta l4proto udp")
			client, _ := r.udpPair(false)

			r.freeze()
			const sent = 6000
			for range sent {
				r.send(client, nil)
			}
			passed := arrived()
			if t.Logf("%d packets wait on the frozen daemon", sent-passed); passed == 0 {
				t.Fatal("nothing passes the full queue")
			}

			r.signal(syscall.SIGCONT)
			r.eventually("the waiting packets", func() bool { return arrived() == sent })
			if up := r.link("up"); up.Bypassed != uint64(passed) || up.Packets.Total() != uint64(sent-passed) {
				t.Errorf("%d bypassed and %d judged, want %d and %d", up.Bypassed, up.Packets.Total(), passed, sent-passed)
			}
			r.awaitWarning("bypass", "could not keep up")
		})
	}
}

func TestAFloodThatOutrunsTheDaemonPasses(t *testing.T) {
	r := newRouter(t, testbed.Topology{})
	r.start(wan("10gbit", "", `gso = "off"`))
	offered, forwarded := r.count(r.Router, "meta l4proto udp"), r.count(r.Modem, "meta l4proto udp")
	flood := r.flood(testbed.UDP{Rate: 100e6, FrameBytes: 64})

	// No sender on this machine is faster than aqmd, so aqmd gets a sliver of the time.
	var memory []float64
	for range 4 {
		sent := flood.Stats().Sent
		r.signal(syscall.SIGSTOP)
		r.eventually("a burst", func() bool { return flood.Stats().Sent > sent+20000 })
		r.signal(syscall.SIGCONT)
		memory = append(memory, r.metric("process_resident_memory_bytes"))
	}
	flood.Stop()

	r.eventually("every packet to be forwarded", func() bool { return forwarded() == offered() })
	up := r.link("up")
	t.Logf("%d offered, %d judged, %d bypassed; resident %.0f", offered(), up.Packets.Total(), up.Bypassed, memory)
	if up.Bypassed == 0 || up.Bypassed+up.Packets.Total() != uint64(offered()) {
		t.Error("judged and bypassed packets do not add up to those offered")
	}
	if growth := memory[len(memory)-1] - memory[0]; growth > 4e6 {
		t.Errorf("memory grew by %.0f bytes", growth)
	}
	r.expectManaged()
	if after := r.link("up").Bypassed; after != up.Bypassed {
		t.Errorf("%d more packets bypassed after the flood", after-up.Bypassed)
	}
}

func TestASecondDaemonIsRefused(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(roomy)
	pings := r.ping(2 * time.Millisecond)
	r.fails([]string{r.aqmd, "run", "--config", r.config}, "already running")
	r.fails([]string{r.aqmd, "run", "--interface", "lan", "--up", "1mbit", "--listen", ""}, "already running")
	pings.expectNoLoss()
	if r.status().TableRestores != 0 {
		t.Error("the second daemon touched the first one's table")
	}
	r.expectManaged()
}

func TestATakenQueueIsRefusedIfNamedAndElseAvoided(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(roomy)
	usual := r.link("up").Queue
	r.must(r.daemon.Stop())

	r.holdQueue(usual)
	r.fails([]string{r.aqmd, "run", "--interface", "wan", "--up", "1mbit", "--queue", fmt.Sprint(usual)},
		fmt.Sprint("queue ", usual), "another program", "another number")
	if r.hasTable() {
		t.Error("the refused start left a table")
	}
	r.start(roomy)
	r.expectManaged()
}

func (r *router) holdQueue(number uint16) {
	r.t.Helper()
	r.must(r.Router.Do(func() error {
		queue, err := verdict.OpenTuned(number, verdict.Options{Mark: 1, Headers: 64, Unread: 64})
		if err == nil {
			r.t.Cleanup(func() { _ = queue.Close() })
		}
		return err
	}))
}

func TestWithoutPrivilegeOneLineNamesTheRemedy(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	// A container's root lacks the capability, or has it over another namespace.
	for _, wrapper := range [][]string{{"setpriv", "--bounding-set=-net_admin", "--inh-caps=-net_admin"}, {"unshare", "-Ur"}} {
		for _, command := range [][]string{{"run", "--interface", "wan", "--up", "1mbit"}, {"cleanup"}} {
			r.fails(slices.Concat(wrapper, []string{r.aqmd}, command), "no permission", "CAP_NET_ADMIN", "container")
		}
	}
	if rules := r.ruleset(); rules != "" {
		t.Errorf("left behind:\n%s", rules)
	}
}

func TestInAUserNamespaceSignalsStillArrive(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	// The container pings itself, far above the rate, with ECN-capable packets.
	output := r.run(r.Router, "unshare", "-Urn", "sh", "-ec", `
		ip link set lo mtu 1500 up
		timeout 30 "$0" run --interface lo --up 100kbit --local --guard=false --fairness none &
		until "$0" status --json >/dev/null 2>&1; do kill -0 $!; sleep 0.05; done
		nft add table inet c; nft add chain inet c c '{ type filter hook input priority 0; }'
		nft add rule inet c c ip ecn ce counter
		ping -q -c40 -i0.002 -s1000 -Q2 -W0.1 127.0.0.1 || true
		nft list table inet c; "$0" status --json; kill $!; wait $!`, r.aqmd)

	marked, counted := r.number(`counter packets (\d+)`, output), r.number(`"mark": ?(\d+)`, output)
	if strings.Contains(output, "every signal is a drop") {
		if counted != 0 || r.number(`"drop": ?(\d+)`, output) == 0 {
			t.Errorf("want drops and no marks:\n%s", output)
		}
	} else if marked == 0 {
		t.Errorf("no packet got CE, and there is no warning:\n%s", output)
	}
}

func TestATakenHTTPPortFailsTheStart(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.holdPort("127.0.0.1:9477")
	r.fails([]string{r.aqmd, "run", "--interface", "wan", "--up", "1mbit"}, "127.0.0.1:9477", "in use", "set listen")
	if r.hasTable() {
		t.Error("the refused start left a table")
	}
}

func (r *router) holdPort(address string) {
	r.t.Helper()
	r.must(r.Router.Do(func() error {
		listener, err := net.Listen("tcp", address)
		if err == nil {
			r.t.Cleanup(func() { _ = listener.Close() })
		}
		return err
	}))
}

func TestStalledScrapersHoldUpNothing(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.must(r.Router.Sysctl("net.ipv4.tcp_rmem=4096 4096 4096", "net.ipv4.tcp_wmem=4096 4096 4096"))
	r.start(roomy)
	pings := r.ping(2 * time.Millisecond)

	// Some never finish their request. Others ask for more than their socket holds, and never read.
	var conn net.Conn
	for _, request := range slices.Repeat([]string{strings.Repeat("GET /metrics HTTP/1.1\r\nHost: a\r\n\r\n", 20), "GET /met"}, 10) {
		var err error
		conn, err = r.Router.DialContext(t.Context(), "tcp", "127.0.0.1:9477")
		r.must(err)
		defer conn.Close()
		_, err = io.WriteString(conn, request)
		r.must(err)
	}
	r.mustReload(wan("90mbit", "90mbit"))

	r.must(conn.SetReadDeadline(time.Now().Add(patience)))
	if _, err := io.ReadAll(conn); err != nil {
		t.Errorf("the daemon does not hang up on a stalled client: %v", err)
	}
	if slowest := slices.Max(pings.sent().RTTs()); slowest > 2*time.Second {
		t.Errorf("a ping took %v", slowest)
	}
	pings.expectNoLoss()
}

func TestALogReaderThatLeavesDoesNotEndTheDaemon(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	reader, writer, err := os.Pipe()
	r.must(err)
	defer writer.Close()
	r.must(reader.Close())
	r.write(roomy)
	command := exec.Command(r.aqmd, "run", "--config", r.config)
	command.Stderr = writer
	r.daemon, err = r.LaunchDaemon(command)
	r.must(err)
	r.must(r.daemon.AwaitReady(t.Context()))
	r.expectManaged()
}
