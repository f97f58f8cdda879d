//go:build kernel

package testbed_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
	"aqmd/internal/ecn"
)

// must unwraps a result that the test cannot go on without.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// medianRTT pings for a moment, and fails the test unless every request is answered.
func medianRTT(t *testing.T, tb *testbed.Testbed, route testbed.Route) time.Duration {
	t.Helper()
	start := time.Now()
	probe := must(tb.StartProbe(testbed.Ping{Route: route}))
	defer probe.Stop()
	time.Sleep(200 * time.Millisecond)
	end := time.Now()
	if err := probe.Settle(t.Context(), end, 2*time.Second); err != nil {
		t.Fatal(err)
	}
	echoes := probe.Between(start, end)
	if len(echoes) == 0 || echoes.Lost() > 0 {
		t.Fatalf("%+v: lost %d of %d echoes", route, echoes.Lost(), len(echoes))
	}
	return testbed.Quantile(echoes.RTTs(), 0.5)
}

func TestEachRouteHasItsDelay(t *testing.T) {
	t.Parallel()
	const near, far = 10 * time.Millisecond, 60 * time.Millisecond
	tb := kerneltest.New(t, testbed.Topology{RTT: near, OtherRTTs: []time.Duration{far}, Hosts: 2, NAT: true})
	for _, route := range []testbed.Route{{RTT: near}, {RTT: far, Host: 1}, {RTT: near, IPv6: true, Host: 1}, {RTT: far, IPv6: true}} {
		if rtt := medianRTT(t, tb, route); rtt < route.RTT || rtt > route.RTT+20*time.Millisecond {
			t.Errorf("%+v: median RTT %v", route, rtt)
		}
	}
}

func TestTCPFillsTheBottleneck(t *testing.T) {
	t.Parallel()
	const rate = 10e6
	for _, spec := range []testbed.TCP{{ECN: true}, {Down: true, CC: "reno"}, {Route: testbed.Route{IPv6: true}, Down: true, ECN: true}} {
		t.Run(fmt.Sprintf("down=%t,ecn=%t", spec.Down, spec.ECN), func(t *testing.T) {
			t.Parallel()
			topology := testbed.Bloated(rate, 10*time.Millisecond)
			topology.NoOffloads = spec.Down
			tb := kerneltest.New(t, topology)
			start := time.Now()
			spec.Stop = time.Second
			flow := must(tb.StartTCP(spec))
			<-flow.Done()
			stats := flow.Stats()
			if goodput := 8 * float64(stats.Bytes) / time.Since(start).Seconds(); goodput < rate/2 || goodput > rate {
				t.Errorf("goodput %.0f bit/s", goodput)
			}
			if stats.ECN != spec.ECN || stats.Active || stats.RTT < topology.RTT {
				t.Errorf("stats %+v", stats)
			}
		})
	}
}

func TestBottleneckCountsIPLengthPlusEthernetHeader(t *testing.T) {
	t.Parallel()
	const frame = 200
	topology := testbed.Bloated(1e6, 0)
	topology.NAT = true
	tb := kerneltest.New(t, topology)
	time.Sleep(1200 * time.Millisecond) // New interfaces announce their multicast groups for a second.
	for _, spec := range []testbed.UDP{{ECN: ecn.CE}, {Route: testbed.Route{IPv6: true}, Down: true, ECN: ecn.ECT1}} {
		spec.Rate, spec.FrameBytes, spec.Stop = 0.5e6, frame, 300*time.Millisecond
		before := must(tb.ModemQueue(spec.Down))
		flood := must(tb.StartUDP(spec))
		<-flood.Done()
		time.Sleep(50 * time.Millisecond)
		stats, counted := flood.Stats(), must(tb.ModemQueue(spec.Down)).SentBytes-before.SentBytes
		if counted < stats.Sent*frame || counted > stats.Sent*frame+300 || stats.Received < 30 {
			t.Errorf("%+v: the modem counted %d bytes for %+v", spec, counted, stats)
		}
		if (stats.Marked > 0) != (spec.ECN == ecn.CE) {
			t.Errorf("%+v: %+v", spec, stats)
		}
	}
}

func TestRepairReplacesADeletedInterface(t *testing.T) {
	t.Parallel()
	tb := kerneltest.New(t, testbed.Bloated(10e6, time.Millisecond))
	if err := tb.Router.Netlink.LinkDel(must(tb.Router.Netlink.LinkByName(testbed.WAN))); err != nil {
		t.Fatal(err)
	}
	if err := tb.Repair(); err != nil {
		t.Fatal(err)
	}
	medianRTT(t, tb, testbed.Route{})
	medianRTT(t, tb, testbed.Route{IPv6: true})
}

func TestChildrenDieWithAKilledParent(t *testing.T) {
	const asParent = "AQMD_TEST_AS_PARENT"
	if os.Getenv(asParent) != "" {
		child := must(must(testbed.NewNamespace("router")).Start(exec.Command("sleep", "20")))
		fmt.Println(child.PID())
		_ = child.Wait()
		return
	}
	t.Parallel()
	kerneltest.Require(t)
	parent := exec.Command(must(os.Executable()), "-test.run=^"+t.Name()+"$")
	parent.Env = append(os.Environ(), asParent+"=1")
	output := must(parent.StdoutPipe())
	if err := parent.Start(); err != nil {
		t.Fatal(err)
	}
	var pid int
	must(fmt.Fscan(output, &pid))
	child := must(unix.PidfdOpen(pid, 0))
	defer unix.Close(child)
	ended := func(milliseconds int) bool {
		for {
			if n, err := unix.Poll([]unix.PollFd{{Fd: int32(child), Events: unix.POLLIN}}, milliseconds); !errors.Is(err, unix.EINTR) {
				return must(n, err) > 0
			}
		}
	}
	if ended(200) {
		t.Error("the child died before its parent")
	}
	_ = parent.Process.Kill()
	_ = parent.Wait()
	if !ended(5000) {
		t.Error("the child outlived its parent")
	}
}
