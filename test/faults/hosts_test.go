//go:build kernel

package faults

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
)

func received(flows ...*testbed.Flow) (bytes float64) {
	for _, flow := range flows {
		bytes += float64(flow.Stats().Bytes)
	}
	return bytes
}

// expectEvenShares runs the flows of two hosts. Were each flow a host, the first would get a quarter or less.
func (r *router) expectEvenShares(first, second []testbed.TCP) {
	r.t.Helper()
	var flows []*testbed.Flow
	for _, spec := range slices.Concat(first, second) {
		flows = append(flows, r.bulk(spec))
	}
	time.Sleep(2 * time.Second)
	own, all := received(flows[:len(first)]...), received(flows...)
	time.Sleep(3 * time.Second)
	share := (received(flows[:len(first)]...) - own) / (received(flows...) - all)
	if r.t.Logf("the first host got %.0f%%", 100*share); !(share > 0.36 && share < 0.64) {
		r.t.Error("that is not about half")
	}
}

// evenly leaves the shares to the scheduler alone, so that they owe nothing to how TCP takes a signal.
const evenly = "mode = \"shape\"\naqm = \"taildrop\"\nguard = false\nbuffer = \"10000p\""

var (
	twoHosts   = testbed.Topology{Hosts: 2, RTT: 10 * time.Millisecond}
	secondHost = testbed.Route{Host: 1}
)

func TestOnAGuestNetworksInterfaceTheGuestsAreTheHosts(t *testing.T) {
	t.Parallel()
	for name, down := range map[string]bool{"downloads": true, "uploads": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRouter(t, twoHosts)
			r.start(strings.Replace(wan("10mbit", "10mbit", `faces = "lan"`, evenly), `"wan"`, `"lan"`, 1))
			r.expectEvenShares([]testbed.TCP{{Down: down}}, slices.Repeat([]testbed.TCP{{Down: down, Route: secondHost}}, 8))
			r.expectNoWarning()
		})
	}
}

func TestOnATunnelsInterfaceHostsShareEvenly(t *testing.T) {
	t.Parallel()
	r := newRouter(t, twoHosts)
	r.tunnel()
	r.shell(r.Router, fmt.Sprintf("ip route add %s via 198.19.0.2", testbed.ServerECNAddr(false)))
	r.start(strings.Replace(wan("10mbit", "", evenly), `"wan"`, `"tunnel"`, 1))
	r.expectEvenShares([]testbed.TCP{{ECN: true}}, slices.Repeat([]testbed.TCP{{ECN: true, Route: secondHost}}, 8))
}

func TestADeviceIsOneHostWhateverItsAddresses(t *testing.T) {
	t.Parallel()
	for name, down := range map[string]bool{"downloads": true, "uploads": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRouter(t, testbed.Topology{Hosts: 3, RTT: 10 * time.Millisecond})
			r.start(wan("10mbit", "10mbit", evenly))
			// The second device takes another address while the daemon runs.
			mac := r.shell(r.Router, fmt.Sprintf("ip neigh show %s | cut -d' ' -f5", testbed.ClientAddr(1, true)))
			r.shell(r.Router, fmt.Sprintf("ip neigh replace %s dev lan lladdr %s", testbed.ClientAddr(2, true), mac))
			var device []testbed.TCP
			for _, route := range []testbed.Route{{Host: 1}, {Host: 1, IPv6: true}, {Host: 2, IPv6: true}} {
				device = append(device, testbed.TCP{Down: down, Route: route})
			}
			r.expectEvenShares([]testbed.TCP{{Down: down}}, device)
		})
	}
}
