//go:build kernel

package faults

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/daemon/firewall"
)

func (r *router) threadFiles(name string) []string {
	paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/%s", r.daemon.PID(), name))
	return paths
}

// freeze returns once every thread of the daemon has stopped.
func (r *router) freeze() {
	r.t.Helper()
	r.signal(syscall.SIGSTOP)
	r.eventually("the daemon to stop", func() bool {
		return !slices.ContainsFunc(r.threadFiles("stat"), func(path string) bool {
			stat, _ := os.ReadFile(path)
			return !strings.Contains(string(stat), ") T ")
		})
	})
}

// whileFrozen runs send with the daemon, if there is one, stopped. All that is queued then surely waits together.
func (r *router) whileFrozen(send func()) {
	r.t.Helper()
	if r.daemon != nil {
		r.freeze()
		defer r.signal(syscall.SIGCONT)
	}
	send()
}

// stopOneLoop stops a thread that waits for packets. All else in the daemon runs on.
func (r *router) stopOneLoop() (release func()) {
	r.t.Helper()
	var thread int
	r.eventually("a thread to wait in ppoll", func() bool {
		return slices.ContainsFunc(r.threadFiles("syscall"), func(path string) bool {
			call, _ := os.ReadFile(path)
			thread = r.number(`task/(\d+)`, path)
			return strings.HasPrefix(string(call), fmt.Sprint(unix.SYS_PPOLL, " "))
		})
	})
	runtime.LockOSThread()
	r.must(unix.PtraceSeize(thread))
	r.must(unix.PtraceInterrupt(thread))
	_, err := unix.Wait4(thread, nil, unix.WALL, nil)
	r.must(err)
	return func() {
		defer runtime.UnlockOSThread()
		r.must(unix.PtraceDetach(thread))
	}
}

func TestAStallEndsByItselfAndManagingResumes(t *testing.T) {
	t.Parallel()
	for name, lines := range map[string]string{"virtual": "", "shape and local": "mode = \"shape\"\nlocal = true", "rewrite": `ce = "rewrite"`} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRouter(t, testbed.Topology{NAT: true})
			r.start(wan("100mbit", "100mbit", lines))
			pings := r.ping(20 * time.Millisecond)
			r.freeze()
			frozen := time.Now()
			var first testbed.Echo
			r.eventually("a reply", func() bool {
				echoes := pings.Between(frozen, time.Now())
				index := slices.IndexFunc(echoes, func(echo testbed.Echo) bool { return echo.RTT > 0 })
				if index > 0 {
					first = echoes[index-1] // the last that had to wait, however late the next was sent
				}
				return index >= 0
			})
			stall := first.Sent.Sub(frozen)
			if t.Logf("pings waited for %v", max(stall, 0)); stall > 1500*time.Millisecond {
				t.Error("that is over 1.5 s")
			}

			r.signal(syscall.SIGCONT)
			pings.expectNoLoss()
			r.awaitWarning("bypass", "stalled")
			r.expectManaged()
		})
	}
}

func TestOneStuckLoopOfSeveralEndsTheQueueing(t *testing.T) {
	t.Parallel()
	const hosts = 24
	r := newRouter(t, testbed.Topology{Hosts: hosts})
	r.start(wan("100mbit", "", "queues = 2"))
	release := r.stopOneLoop()
	for host := range hosts {
		r.send(r.udpSocket(r.Client, func() (*net.UDPConn, error) {
			return net.DialUDP("udp", &net.UDPAddr{IP: testbed.ClientAddr(host, false).AsSlice()}, &net.UDPAddr{IP: testbed.ServerAddr(false).AsSlice(), Port: 9})
		}), nil)
	}
	time.Sleep(2 * firewall.LeaseTime)
	for host := range hosts {
		r.run(r.Client, "ping", "-c1", "-W5", "-I", testbed.ClientAddr(host, false).String(), testbed.ServerAddr(false).String())
	}
	release()
	r.awaitWarning("bypass", "stalled")
	r.expectManaged()
}

// Each change to the ruleset makes nft start a listing again, so a large one would never end.
func TestAnIdleDaemonKeepsItsLeaseWithoutChangingTheRuleset(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(roomy)
	seen := r.countAt(r.Router, "output", "meta l4proto udp")
	monitor, err := r.Router.Start(exec.Command("nft", "monitor"))
	r.must(err)
	time.Sleep(2 * firewall.LeaseTime)
	r.expectManaged()
	if changes := monitor.Output(); changes != "" || seen() != 0 {
		t.Errorf("other chains saw %d renewals, and the ruleset's changes are:\n%s", seen(), changes)
	}
}

func TestWithoutLoopbackTrafficIsStillManaged(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.shell(r.Router, "ip link set lo down; ip addr flush dev lo")
	r.launch("listen = \"\"\n" + wan("200kbit", ""))
	r.awaitLog("ip link set lo up")
	time.Sleep(2 * firewall.LeaseTime)
	flood := r.flood(testbed.UDP{Rate: 4e6})
	r.eventually("most of a flood to be dropped", func() bool { return flood.Stats().Sent > 100+4*flood.Stats().Received })

	r.shell(r.Router, "ip link set lo up")
	r.eventually("the rules to take a lease", func() bool { return strings.Contains(r.ruleset(), "@leases") })
}
