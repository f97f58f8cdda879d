//go:build kernel

package faults

import (
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
)

func TestExemptFarEndsAreNeverCountedOrSlowed(t *testing.T) {
	t.Parallel()
	const exempt = `exempt = ["198.18.4.0/23", "2001:db8:4::a"]`
	for name, config := range map[string]string{
		"forward": wan("100kbit", "100kbit", exempt),
		"local":   wan("100kbit", "100kbit", exempt, "local = true", `mode = "shape"`),
		"guests":  strings.Replace(wan("100kbit", "100kbit", exempt, `faces = "lan"`), `"wan"`, `"lan"`, 1),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRouter(t, testbed.Topology{NAT: true})
			r.start(config)
			// At the link's rate each of these would take over a minute.
			for start := time.Now(); time.Since(start) < 4200*time.Millisecond; time.Sleep(200 * time.Millisecond) {
				r.transfer(r.Client, testbed.ServerECNAddr(false))
				r.transfer(r.Client, testbed.ServerECNAddr(true))
			}
			for _, link := range r.status().Links {
				if link.Packets.Total() > ownPackets || link.ExemptBytes == 0 {
					t.Errorf("%s: counted %+v packets, and %d bytes as exempt", link.Direction, link.Packets, link.ExemptBytes)
				}
			}
			r.expectNoWarning()
			r.expectManaged()
		})
	}
}

func TestTheLongestExemptListLoadsAndReloads(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	var list []string
	for i := range 255 {
		list = append(list, fmt.Sprint("198.19.1.", i))
	}
	r.start(roomy)
	pings := r.ping(2 * time.Millisecond)
	r.mustReload(wan("100mbit", "100mbit", fmt.Sprintf("exempt = %q", strings.Join(list, " ")+" "+testbed.ServerAddr(false).String())))
	r.eventually("the pings to be exempt", func() bool { return r.link("down").ExemptBytes > 0 })
	r.mustReload(roomy)
	pings.expectNoLoss()
	r.expectManaged()
	if bypassed := r.link("up").Bypassed; bypassed != 0 {
		t.Errorf("%d packets show as bypassed", bypassed)
	}
}

// expectAdvice starts on an interface that does not face the modem, and expects both status and doctor to name wan.
func (r *router) expectAdvice(named string) {
	r.t.Helper()
	r.start(strings.Replace(roomy, `"wan"`, fmt.Sprintf("%q", named), 1))
	r.awaitWarning("interface", "the default route is on wan, not "+named, `set interface = "wan"`)
	r.expectText(r.run(r.Router, r.aqmd, "doctor", "--config", r.config), "WARNING route the default route is on wan, not "+named)
}

func TestTheLANIsToldFromTheWAN(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.expectAdvice("lan")
	r.mustReload(strings.Replace(wan("100mbit", "", `faces = "lan"`), `"wan"`, `"lan"`, 1))
	r.expectNoWarning()
}

func TestRatesAloneTakeTheDefaultRoutesInterface(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.shell(r.Router, "ip route add default via 198.18.1.10 metric 50")
	r.expectText(r.run(r.Router, r.aqmd, "check", "--up", "5mbit"), "taking wan, which has the default route", "wan up rate 5mbit")
	var err error
	r.daemon, err = r.StartDaemon(t.Context(), r.aqmd, "--up", "100mbit")
	r.must(err)
	r.awaitLog("taking wan")
	r.expectManaged()

	for _, step := range [][2]string{
		{"ip route del default dev wan", "lan and wan each have a default route"},
		{"ip route del default; ip -6 route del default", "no interface has a default route"},
	} {
		r.shell(r.Router, step[0])
		output, err := r.Router.Run(t.Context(), r.aqmd, "check", "--up", "5mbit")
		if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 2 {
			t.Errorf("got %v, want exit status 2", err)
		}
		r.expectText(output, "--interface is missing", step[1])
	}
}
