//go:build kernel

package faults

import (
	"fmt"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/daemon/status"
	"aqmd/internal/ecn"
)

func (r *router) expectState(want status.State) {
	r.t.Helper()
	r.eventually("the link to be "+string(want), func() bool { return r.link("up").State == want })
	if managed := r.metric("aqmd_link_managed", "direction=up"); (managed == 1) != (want == status.Active) {
		r.t.Errorf("aqmd_link_managed is %v for a link that is %s", managed, want)
	}
}

func TestAnInterfaceIsFollowedByName(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.shell(r.Router, "ip link del wan")
	r.startIdle(wan("100kbit", "100mbit", holding))
	r.expectState(status.Waiting)
	r.awaitWarning("interface", `waiting for an interface named "wan"`)
	r.must(r.Repair())
	r.expectManaged()

	for command, state := range map[string]status.State{"ip link set wan down": status.Down, "ip link del wan": status.Waiting} {
		// The kernel drops the held packets, and the daemon's verdicts then find nothing.
		pings := r.ping(time.Millisecond)
		r.eventually("held packets", func() bool { return r.link("up").BacklogBytes > 20*46 })
		r.shell(r.Router, command)
		pings.Stop()
		r.expectState(state)
		r.eventually("the backlog to drain", func() bool { return r.link("up").BacklogBytes == 0 })

		r.must(r.Repair())
		r.expectState(status.Active)
		r.expectManaged()
	}
	r.expectNoWarning()
}

func TestAnInterfaceThatReturnsAsAnotherKindIsCountedAsSuch(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(wan("100mbit", ""))
	client, _ := r.udpPair(false)
	cost := func() uint64 {
		before := r.link("up").Bytes.Total()
		r.send(client, make([]byte, 1000-28))
		r.eventually("the packet", func() bool { return r.link("up").Bytes.Total() > before })
		return r.link("up").Bytes.Total() - before
	}
	if got := cost(); got != 1014 {
		t.Errorf("1000 bytes of IP cost %d on Ethernet", got)
	}

	// Like PPP, a tun device has no header of its own.
	r.shell(r.Router, "ip link del wan; ip tuntap add wan mode tun; ip link set wan mtu 1492 up; ip route add default dev wan")
	r.awaitLog("mtu=1492 header=0")
	if got := cost(); got != 1000 {
		t.Errorf("1000 bytes of IP cost %d on a tun device", got)
	}
}

func TestANameThatNoRuleSeesIsReported(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.start(roomy)
	r.shell(r.Router, "ip link add br0 type bridge; ip link set wan master br0")
	r.awaitWarning("interface", "unmanaged", "port of bridge br0")
	r.expectState(status.Unmanaged)
	doctor, _ := r.Router.Run(t.Context(), r.aqmd, "doctor", "--config", r.config)
	r.expectText(doctor, "br0")

	r.shell(r.Router, "ip link del br0; ip link property add dev wan altname uplink")
	r.expectState(status.Active)
	r.mustReload(strings.Replace(roomy, `"wan"`, `"uplink"`, 1))
	r.awaitWarning("interface", `set interface = "wan"`)
}

// tunnel joins the router to the server, and returns the server's address inside.
func (r *router) tunnel() netip.Addr {
	r.t.Helper()
	const script = "ip link add tunnel type vxlan id 1 remote %s dstport 4789; ip addr add %s/24 dev tunnel; ip link set tunnel mtu 1450 up"
	r.shell(r.Router, fmt.Sprintf(script, testbed.ServerAddr(false), "198.19.0.1"))
	r.shell(r.Server, fmt.Sprintf(script, testbed.RouterWANAddr(false), "198.19.0.2"))
	r.shell(r.Server, fmt.Sprintf("ip route add %s dev tunnel via 198.19.0.1", testbed.ClientAddr(0, false)))
	return netip.MustParseAddr("198.19.0.2")
}

func TestTrafficThatSkipsTheHookIsReported(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	far := r.tunnel()
	r.start(wan("5mbit", ""))
	pinger, err := r.Client.Start(exec.Command("ping", "-q", "-w30", "-i0.01", "-s1300", far.String()))
	r.must(err)
	defer pinger.Kill()
	r.awaitWarning("unmanaged_traffic", "unmanaged", `set interface = "tunnel"`, "local = true")

	r.mustReload(wan("5mbit", "", "local = true"))
	time.Sleep(4200 * time.Millisecond)
	r.expectNoWarning()
}

func TestLocalCountsTunnelledTrafficOnce(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{NAT: true})
	far := r.tunnel()
	r.start(wan("50mbit", "50mbit", "local = true"))
	r.expectCountedAsOnTheWire(0.005, func() {
		r.transfer(r.Client, far)
		r.transfer(r.Router, testbed.ServerAddr(false))
		r.transfer(r.Client, testbed.ServerECNAddr(false))
	})

	const pings = 50
	before := r.link("down").Packets.Total()
	r.run(r.Client, "ping", "-q", "-i0.002", fmt.Sprint("-c", pings), far.String())
	if seen := r.link("down").Packets.Total() - before; seen < pings || seen > pings*3/2 {
		t.Errorf("aqmd saw %d packets arrive for %d tunnelled replies", seen, pings)
	}
	r.expectNoWarning()
}

// A VPN picks the route of its own packets by an exact mark, as wg-quick does.
func TestLocalMarksAVPNsPacketsWithoutReroutingThem(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	server := testbed.ServerAddr(false).String()
	r.shell(r.Router, "ip rule add to "+server+" prohibit; ip rule add fwmark 0xca6c lookup main")
	r.start(wan("100kbit", "", marking, "local = true"))
	arrived, marked := r.count(r.Server, "icmp type echo-request"), r.count(r.Server, "icmp type echo-request ip ecn ce")
	r.run(r.Router, "ping", "-q", "-c100", "-i0.002", "-s1000", "-m51820", fmt.Sprint("-Q", int(ecn.ECT0)), server)
	if arrived() != 100 || marked() == 0 {
		t.Errorf("%d of 100 packets arrived, %d with CE", arrived(), marked())
	}
}
