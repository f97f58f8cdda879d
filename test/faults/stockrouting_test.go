//go:build kernel && vm

package faults

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/ecn"
)

// routeMulticast forwards a source's group from wan to lan and to a second network, as igmpproxy would, until the test ends.
func (r *router) routeMulticast(source, group netip.Addr) {
	r.t.Helper()
	const initialise, addInterface, addRoute = 200, 202, 204 // MRT_INIT and so on, alike for both families
	family, protocol, level := unix.AF_INET, unix.IPPROTO_IGMP, unix.SOL_IP
	if group.Is6() {
		family, protocol, level = unix.AF_INET6, unix.IPPROTO_ICMPV6, unix.SOL_IPV6
	}
	var fd int
	r.must(r.Router.Do(func() (err error) {
		fd, err = unix.Socket(family, unix.SOCK_RAW|unix.SOCK_CLOEXEC, protocol)
		return err
	}))
	r.t.Cleanup(func() { _ = unix.Close(fd) })
	set := func(option int, value []byte, err error) {
		r.must(err)
		r.must(unix.SetsockoptString(fd, level, option, string(value)))
	}
	r.must(unix.SetsockoptInt(fd, level, initialise, 1))
	for number, name := range []string{testbed.WAN, testbed.LAN, "tv"} {
		value, err := multicastInterface(group.Is6(), uint16(number), r.device(r.Router, name).Index)
		set(addInterface, value, err)
	}
	value, err := multicastRoute(source, group)
	set(addRoute, value, err)
}

// multicastInterface is struct vifctl or mif6ctl.
func multicastInterface(ipv6 bool, number uint16, index int) ([]byte, error) {
	if ipv6 {
		return binary.Append(nil, binary.NativeEndian, struct {
			Number           uint16
			Flags, Threshold uint8
			Index            uint16
			_                [6]byte
		}{Number: number, Threshold: 1, Index: uint16(index)})
	}
	const byIndex = 8
	return binary.Append(nil, binary.NativeEndian, struct {
		Number               uint16
		Flags, Threshold     uint8
		Limit, Index, Remote uint32
	}{Number: number, Flags: byIndex, Threshold: 1, Index: uint32(index)})
}

// multicastRoute is struct mfcctl or mf6cctl, from interface 0 to interfaces 1 and 2.
func multicastRoute(source, group netip.Addr) ([]byte, error) {
	if group.Is6() {
		return binary.Append(nil, binary.NativeEndian, struct {
			Source, Group unix.RawSockaddrInet6
			From, _       uint16
			To            [8]uint32
		}{Source: unix.RawSockaddrInet6{Addr: source.As16()}, Group: unix.RawSockaddrInet6{Addr: group.As16()}, To: [8]uint32{1<<1 | 1<<2}})
	}
	return binary.Append(nil, binary.NativeEndian, struct {
		Source, Group [4]byte
		From          uint16
		Thresholds    [32]uint8
		_             [18]byte
	}{Source: source.As4(), Group: group.As4(), Thresholds: [32]uint8{1: 1, 2: 1}})
}

func TestRoutedIPTVArrivesWholeAndIsCountedOnce(t *testing.T) {
	t.Parallel()
	for name, lines := range map[string]string{"virtual": "", "observe and local": "mode = \"observe\"\nlocal = true"} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t, testbed.Topology{})
			// The router's own copy is dropped, so nothing confirms the stream's entry but the forwarded one.
			r.nft(r.Router, masquerade("")+`table inet user {
				chain input { type filter hook input priority 0; policy drop; ct state established accept; iifname lo accept; }
			}`)
			r.shell(r.Router, "ip link add tv up type veth peer screen; ip link set screen up")
			r.start(wan("10mbit", "10mbit", lines))
			const packets, size = 200, 1316
			for ipv6, group := range groups {
				r.routeMulticast(testbed.ModemAddr(ipv6), group.Addr())
				r.join(r.Router, testbed.WAN, group)
				viewer := r.join(r.Client, testbed.HostInterface, group)
				watch := func() {
					station := r.station(r.Modem, testbed.ModemInside, testbed.ModemAddr(ipv6))
					r.must(viewer.SetDeadline(time.Now().Add(patience)))
					for range packets {
						_, err := station.WriteToUDPAddrPort(make([]byte, size), group)
						r.must(err)
						r.receive(viewer)
					}
				}
				watch()
				r.eventually("the stream to be noticed", func() bool { return strings.Contains(r.ruleset(), "prerouting_down") })
				before := r.link("down").Bytes.Total()
				watch()
				if counted := r.link("down").Bytes.Total() - before; counted < packets*size || counted > packets*size*11/10 {
					t.Errorf("%v: %d bytes were counted for %d packets of %d", group, counted, packets, size)
				}
			}
			time.Sleep(1200 * time.Millisecond)
			if restores := r.status().TableRestores; restores > 0 || r.metric("aqmd_warnings", "kind=unmanaged_traffic") > 0 {
				t.Errorf("%d restores, and the warnings are %v", restores, r.status().WarningCounts)
			}
		})
	}
}

func TestAWANInAVRFIsManaged(t *testing.T) {
	t.Parallel()
	for name, lines := range map[string]string{"forward": "", "local": "local = true"} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t, testbed.Topology{NAT: lines != ""})
			r.start(wan("100mbit", "500kbit", marking, lines))
			r.shell(r.Router, fmt.Sprintf(`
				echo 1 >/proc/sys/net/ipv6/conf/all/keep_addr_on_down
				ip link add red up type vrf table 10; ip link set wan master red; ip link set lan master red
				ip route add default via %s vrf red; ip route add default via %s vrf red`, testbed.ModemAddr(false), testbed.ModemAddr(true)))
			r.awaitReply(r.Client, testbed.ServerAddr(false), testbed.ServerAddr(true))
			r.expectManaged()

			for _, ipv6 := range []bool{false, true} {
				const pings = 40
				before := r.link("down").Packets
				r.run(r.Client, "ping", "-q", fmt.Sprint("-c", pings), "-i0.002", "-l10", "-s1200", fmt.Sprint("-Q", int(ecn.ECT0)), testbed.ServerAddr(ipv6).String())
				if seen := r.link("down").Packets.Total() - before.Total(); seen < pings || seen > pings+ownPackets {
					t.Errorf("aqmd saw %d of %d replies", seen, pings)
				}
			}
			marked := r.count(r.Client, "ip ecn ce")
			r.bulk(testbed.TCP{Down: true, ECN: true})
			r.eventually("marked packets", func() bool { return marked() > 0 })
			r.expectText(r.run(r.Router, r.aqmd, "doctor", "--config", r.config), "wan has a default route")
		})
	}
}

func TestThePortUnderAVLANIsToldFromTheWAN(t *testing.T) {
	t.Parallel()
	r := newRouter(t, testbed.Topology{})
	r.replaceWAN("ip link add wan link port type vlan id 7")
	r.expectAdvice("port")
}
