//go:build kernel

package faults

import (
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/daemon/status"
	"aqmd/internal/ecn"
)

const inKernel = `datapath = "bpf"`

// together runs cases that mostly wait at the same time, however few the cores.
func together[C any](t *testing.T, cases map[string]C, run func(*testing.T, C)) {
	var running sync.WaitGroup
	for name, c := range cases {
		running.Go(func() { t.Run(name, func(t *testing.T) { run(t, c) }) })
	}
	running.Wait()
}

// slowLine has 500 ms of queue under load, unless aqmd prevents it.
func slowLine() testbed.Topology {
	topology := testbed.Bloated(5e6, 20*time.Millisecond)
	topology.NAT = true
	return topology
}

// expectNoBloat runs two flows over a slowLine, and waits for a spell in which they fill it and ping stays quick.
func (r *router) expectNoBloat(spec testbed.TCP) {
	r.t.Helper()
	flows := []*testbed.Flow{r.bulk(spec), r.bulk(spec)}
	pings := r.ping(10 * time.Millisecond)
	time.Sleep(2 * time.Second)
	r.eventually("a full line and a short queue", func() bool {
		const spell = 2 * time.Second
		start, before := time.Now(), received(flows...)
		time.Sleep(spell)
		goodput := 8 * (received(flows...) - before) / time.Since(start).Seconds()
		rtts := pings.Between(start, time.Now()).RTTs()
		r.t.Logf("%.1f Mbit/s, ping %v", goodput/1e6, testbed.Quantile(rtts, 0.5))
		return goodput > 3.5e6 && len(rtts) > 0 && testbed.Quantile(rtts, 0.5) < 80*time.Millisecond
	})
	direction := "up"
	if spec.Down {
		direction = "down"
	}
	if packets := r.link(direction).Packets; spec.ECN && packets.Mark == 0 || !spec.ECN && (packets.Drop == 0 || packets.Mark > 0) {
		r.t.Errorf("with ECN %v the verdicts were %+v", spec.ECN, packets)
	}
}

func TestTheInKernelPathEndsBloat(t *testing.T) {
	type load struct {
		rate, law string
		tcp       testbed.TCP
	}
	ipv6 := testbed.Route{IPv6: true}
	together(t, map[string]load{
		"marks up":        {"5mbit", "avq", testbed.TCP{ECN: true}},
		"drops up, IPv6":  {"5mbit", "avq", testbed.TCP{Route: ipv6}},
		"marks down IPv6": {"5mbit", "avq", testbed.TCP{Route: ipv6, ECN: true, Down: true}},
		"drops down":      {"5mbit", "avq", testbed.TCP{Down: true}},
		"p":               {"5mbit", "p", testbed.TCP{ECN: true}},
		"pi":              {"5mbit", "pi", testbed.TCP{ECN: true}},
		"rem":             {"5mbit", "rem", testbed.TCP{}},
		"vrc":             {"5mbit", "vrc", testbed.TCP{}},
		"auto up":         {"auto", "avq", testbed.TCP{}},
		"auto down":       {"auto", "avq", testbed.TCP{Down: true}},
	}, func(t *testing.T, l load) {
		r := newRouter(t, slowLine())
		r.start("state_file = ''\n" + wan(l.rate, l.rate, inKernel, fmt.Sprintf("aqm = %q", l.law)))
		r.expectNoBloat(l.tcp)
		if r.hasTable() {
			t.Errorf("it has firewall rules:\n%s", r.ruleset())
		}
	})
}

func TestTheInKernelPathTellsHostsApartBehindNAT(t *testing.T) {
	limited := fmt.Sprintf("[[link.rule]]\nhosts = [%q]\nlimit = { up = '4mbit', down = '4mbit' }", testbed.ClientAddr(0, false))
	topology := twoHosts
	topology.NAT = true
	together(t, map[string]testbed.TCP{"up": {}, "down": {Down: true}}, func(t *testing.T, spec testbed.TCP) {
		r := newRouter(t, topology)
		r.start(wan("20mbit", "20mbit", inKernel) + limited)
		const bytes = 2_000_000 // four seconds under the limit, and under one without
		took, err := r.Transfer(t.Context(), spec, bytes)
		if t.Logf("the limited host took %v", took); err != nil || took < 2*time.Second || took > 10*time.Second {
			t.Errorf("that is not about four seconds: %v", err)
		}

		r.mustReload(wan("20mbit", "20mbit", inKernel))
		first := r.bulk(spec)
		spec.Route = secondHost
		others := []*testbed.Flow{r.bulk(spec), r.bulk(spec), r.bulk(spec), r.bulk(spec), r.bulk(spec)}
		time.Sleep(time.Second)
		r.eventually("one flow to get about as much as the other host's five", func() bool {
			own, rest := received(first), received(others...)
			time.Sleep(time.Second)
			ratio := (received(first) - own) / (received(others...) - rest)
			t.Logf("it got %.2f times as much", ratio)
			return ratio > 0.6 && ratio < 1.7
		})
	})
}

// signalled is the part of a flood's packets that the receiver finds marked or missing, over a time.
func signalled(flood *testbed.Flood, length time.Duration) float64 {
	before := flood.Stats()
	time.Sleep(length)
	after := flood.Stats()
	untouched := after.Received - after.Marked - (before.Received - before.Marked)
	return 1 - float64(untouched)/float64(after.Sent-before.Sent)
}

func TestBothPathsSignalTheSamePacketsAlike(t *testing.T) {
	type load struct {
		rate  string
		flood testbed.UDP
	}
	together(t, map[string]load{
		"every packet a sample": {"2mbit", testbed.UDP{Rate: 3e6}},
		"few packets samples":   {"6mbit", testbed.UDP{Rate: 9e6, FrameBytes: 150}},
		"ECN":                   {"2mbit", testbed.UDP{Rate: 3e6, ECN: ecn.ECT0}},
	}, func(t *testing.T, l load) {
		var shares []float64
		for _, path := range []string{"", inKernel} {
			r := newRouter(t, testbed.Topology{})
			r.start(wan(l.rate, "", path))
			flood := r.flood(l.flood)
			time.Sleep(1500 * time.Millisecond)
			shares = append(shares, signalled(flood, 2*time.Second))
			flood.Stop()
		}
		if t.Logf("NFQUEUE signalled %.3f, and the kernel's program %.3f", shares[0], shares[1]); !(math.Abs(shares[1]/shares[0]-1) < 0.1) {
			t.Error("they differ by over a tenth")
		}
	})
}

func attachmentExists(id int) bool {
	attachment, err := link.NewFromID(link.ID(id))
	if err == nil {
		_ = attachment.Close()
	}
	return !errors.Is(err, os.ErrNotExist)
}

func TestTheInKernelPathStopsSignallingWithoutItsDaemon(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(wan("200kbit", "", inKernel))
	flood := r.flood(testbed.UDP{Rate: 8e6})
	awaitSignals := func() { r.eventually("signals", func() bool { return signalled(flood, 200*time.Millisecond) > 0.5 }) }
	expectNone := func(when string) {
		if share := signalled(flood, 500*time.Millisecond); share > 0.05 {
			t.Errorf("%s, %.0f%% were signalled", when, 100*share)
		}
	}
	awaitSignals()
	r.freeze()
	time.Sleep(time.Second)
	expectNone("a second after the freeze")
	r.signal(syscall.SIGCONT)
	awaitSignals()

	links := r.shell(r.Router, fmt.Sprintf("cat /proc/%d/fdinfo/* 2>/dev/null || true", r.daemon.PID()))
	attachment := r.number(`link_type:\s+tcx\nlink_id:\s+(\d+)`, links)
	r.daemon.Kill()
	r.eventually("the program to be detached", func() bool { return !attachmentExists(attachment) })
	expectNone("after the kill")
}

func TestTheInKernelPathFollowsItsInterfaceAndConfig(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.shell(r.Router, "ip link del wan")
	r.startIdle(wan("100mbit", "100mbit", inKernel))
	for range 2 {
		r.expectState(status.Waiting)
		r.must(r.Repair())
		r.expectState(status.Active)
		r.expectManaged()
		r.shell(r.Router, "ip link del wan")
	}
	r.must(r.Repair())
	r.expectState(status.Active)

	pings, counted := r.ping(2*time.Millisecond), uint64(0)
	for _, lines := range []string{"", inKernel, inKernel + "\nmode = 'observe'", `mode = "shape"`, inKernel + "\naqm = 'pi'"} {
		r.mustReload(wan("100mbit", "100mbit", lines))
		now := r.link("up").Packets.Total()
		if now < counted {
			t.Errorf("with %q the count fell from %d to %d", lines, counted, now)
		}
		counted = now
		r.eventually("packets with "+lines, func() bool { return r.link("up").Packets.Total() > now+10 })
	}
	// Removing the table drops what is queued at that instant.
	if lost := pings.finish().Lost(); lost > 4 {
		t.Errorf("the reloads lost %d pings", lost)
	}
	r.expectNoWarning()
}

func TestTheInKernelPathSparesWhatItShould(t *testing.T) {
	together(t, map[string]string{
		"observe": `mode = "observe"`,
		"exempt":  fmt.Sprintf("exempt = [%q, %q]", testbed.ServerAddr(false), testbed.ServerAddr(true)),
	}, func(t *testing.T, lines string) {
		r := newRouter(t, testbed.Topology{})
		r.start(wan("100kbit", "100kbit", inKernel, lines))
		for _, spec := range []testbed.UDP{{Rate: 4e6}, {Rate: 4e6, Down: true, Route: testbed.Route{IPv6: true}}} {
			flood := r.flood(spec)
			time.Sleep(300 * time.Millisecond)
			if share := signalled(flood, 500*time.Millisecond); share > 0.1 {
				t.Errorf("%.0f%% were signalled", 100*share)
			}
		}
		for _, link := range r.status().Links {
			if link.Packets.Drop == 0 && link.ExemptBytes < 100_000 {
				t.Errorf("%s counted neither what it would drop nor what is exempt", link.Direction)
			}
		}
	})
}

func TestTheInKernelPathSharesItsInterface(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.shell(r.Router, `ip link add copies up type ifb; tc qdisc add dev wan clsact
		for way in ingress egress; do tc filter add dev wan $way protocol ip u32 match u32 0 0 action mirred egress mirror dev copies; done`)
	r.start(wan("100mbit", "100mbit", inKernel))
	r.expectManaged()
	copies, err := r.Router.Netlink.LinkByName("copies")
	r.must(err)
	if copied := copies.Attrs().Statistics.RxPackets; copied < 40 {
		t.Errorf("the other filters saw %d packets of 20 pings and their replies", copied)
	}
	r.must(r.daemon.Stop())
	r.expectText(r.shell(r.Router, "tc filter show dev wan egress"), "mirred")
}

func TestTheInKernelPathManagesBridgedFlows(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.bridgeWAN()
	a, b := r.addGuest(1), r.addGuest(2)
	r.start("[[link]]\ninterface = 'guest2'\nfaces = 'lan'\nup.rate = '20mbit'\n" + inKernel)
	r.must(r.Router.SetBottleneck("guest2", testbed.Bottleneck{Rate: 30e6, Buffer: time.Second}))
	r.transferBetween(a.Namespace, b.Namespace, b.ipv4)
	if up := r.link("up"); up.State != status.Active || up.Bytes.Total() < 1<<20 || up.Packets.Drop == 0 {
		t.Errorf("the link is %s, and counted %+v bytes", up.State, up.Bytes)
	}
	r.expectNoWarning()
}

// joinTuns makes a device of that name in the router and the modem, and copies packets between the two.
func (r *router) joinTuns(name string) {
	r.t.Helper()
	var ends []*os.File
	for _, ns := range []*testbed.Namespace{r.Router, r.Modem} {
		tun := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: name}, Mode: netlink.TUNTAP_MODE_TUN, Flags: netlink.TUNTAP_NO_PI, Queues: 1, NonPersist: true}
		r.must(ns.Do(func() error { return netlink.LinkAdd(tun) }))
		r.t.Cleanup(func() { _ = tun.Fds[0].Close() })
		ends = append(ends, tun.Fds[0])
	}
	for i, from := range ends {
		go func() {
			packet := make([]byte, 2048)
			for length, err := from.Read(packet); err == nil; length, err = from.Read(packet) {
				_, _ = ends[1-i].Write(packet[:length]) // it fails until the device is up
			}
		}()
	}
}

// routeOver sends all between the LAN and the server over the devices of that name.
func (r *router) routeOver(name string) {
	r.t.Helper()
	const script = "ip link set %[1]s up; ip route replace %[2]s dev %[1]s; ip -6 route replace %[3]s dev %[1]s metric 1"
	r.shell(r.Router, fmt.Sprintf(script, name, "198.18.0.0/16", "2001:db8::/32"))
	r.shell(r.Modem, fmt.Sprintf(script, name, testbed.ClientAddr(0, false), testbed.ClientAddr(0, true)))
}

// expectNoBloatOn expects aqmd, on that interface, to manage both directions of a slowLine without NAT.
func expectNoBloatOn(t *testing.T, name string, prepare func(*router)) {
	together(t, map[string]testbed.TCP{"up": {ECN: true}, "down": {ECN: true, Down: true, Route: testbed.Route{IPv6: true}}}, func(t *testing.T, spec testbed.TCP) {
		topology := slowLine()
		topology.NAT = false
		r := newRouter(t, topology)
		prepare(r)
		r.start(fmt.Sprintf("[[link]]\ninterface = %q\n%s\nup.rate = '4.5mbit'\ndown.rate = '4.5mbit'", name, inKernel))
		r.expectNoBloat(spec)
		if drops := r.link("up").Packets.Drop + r.link("down").Packets.Drop; drops > 100 {
			t.Errorf("%d packets were dropped, so the marks did not arrive", drops)
		}
	})
}

func TestTheInKernelPathManagesATunDevice(t *testing.T) {
	t.Parallel()
	expectNoBloatOn(t, "tun0", func(r *router) {
		r.joinTuns("tun0")
		r.routeOver("tun0")
	})
}

func TestTheInKernelPathNeedsOneMoreCapability(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	with := func(capabilities, command string) []string {
		return []string{
			"setpriv", "--securebits=+noroot", "--inh-caps=" + capabilities, "--ambient-caps=" + capabilities,
			r.aqmd, command, "--interface", "wan", "--up", "100mbit", "--datapath", "bpf",
		}
	}
	r.fails(with("+net_admin", "run"), "CAP_BPF", "bpf.conf")
	doctor := with("+net_admin", "doctor")
	output, _ := r.Router.Run(t.Context(), doctor[0], doctor[1:]...)
	r.expectText(output, "FAILURE bpf no permission")

	r.expectText(r.run(r.Router, with("+net_admin,+bpf", "doctor")...), "ok bpf")
	var err error
	r.daemon, err = r.LaunchDaemon(exec.Command("setpriv", with("+net_admin,+bpf", "run")[1:]...))
	r.must(err)
	r.must(r.daemon.AwaitReady(t.Context()))
	r.expectManaged()
}
