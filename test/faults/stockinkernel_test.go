//go:build kernel && vm

package faults

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
)

// dialPPPoE makes ppp0 over an Ethernet device. Both ends are told the session, so no pppd need agree on one.
func (r *router) dialPPPoE(ns *testbed.Namespace, device string, peer []byte) {
	r.t.Helper()
	keep := func(fd int, err error) int {
		r.must(err)
		r.t.Cleanup(func() { _ = unix.Close(fd) })
		return fd
	}
	var (
		fds  [3]int
		errs [3]error
	)
	r.must(ns.Do(func() error {
		fds[0], errs[0] = unix.Socket(unix.AF_PPPOX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
		fds[1], errs[1] = unix.Open("/dev/ppp", unix.O_RDWR|unix.O_CLOEXEC, 0)
		fds[2], errs[2] = unix.Open("/dev/ppp", unix.O_RDWR|unix.O_CLOEXEC, 0)
		return nil
	}))
	session, channel, unit := keep(fds[0], errs[0]), keep(fds[1], errs[1]), keep(fds[2], errs[2])
	r.must(ns.Do(func() error {
		if err := unix.Connect(session, &unix.SockaddrPPPoE{SID: 1, Remote: peer, Dev: device}); err != nil {
			return err
		}
		number, err := unix.IoctlGetInt(session, unix.PPPIOCGCHAN)
		return errors.Join(err,
			unix.IoctlSetPointerInt(channel, unix.PPPIOCATTCHAN, number),
			unix.IoctlSetPointerInt(unit, unix.PPPIOCNEWUNIT, 0),
			unix.IoctlSetPointerInt(channel, unix.PPPIOCCONNECT, 0))
	}))
	r.shell(ns, "ip link set ppp0 mtu 1492")
}

func TestAStockKernelsProgramManagesPPPoE(t *testing.T) {
	for _, name := range []string{"ppp0", testbed.WAN} {
		t.Run(name, func(t *testing.T) {
			expectNoBloatOn(t, name, func(r *router) {
				r.shell(r.Router, "modprobe pppoe")
				r.dialPPPoE(r.Router, testbed.WAN, r.device(r.Modem, testbed.ModemInside).HardwareAddr)
				r.dialPPPoE(r.Modem, testbed.ModemInside, r.device(r.Router, testbed.WAN).HardwareAddr)
				r.routeOver("ppp0")
				for _, ns := range []*testbed.Namespace{r.Client, r.Server} {
					r.shell(ns, "ip link set eth0 mtu 1492")
				}
			})
		})
	}
}

func TestAStockKernelsProgramManagesOffloadedFlows(t *testing.T) {
	together(t, map[string]testbed.TCP{"up": {ECN: true}, "down": {Down: true}}, func(t *testing.T, spec testbed.TCP) {
		r := newRouter(t, slowLine())
		r.nft(r.Router, offloadTCP)
		hooked := r.countAt(r.Router, "forward", "meta l4proto tcp")
		r.start(wan("5mbit", "5mbit", inKernel))
		r.expectNoBloat(spec)
		if hooked() > 100 {
			t.Errorf("%d packets met the forward hook, so the flows were not offloaded", hooked())
		}
		r.expectNoWarning()
	})
}
