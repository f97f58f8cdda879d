//go:build kernel

package faults

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/ecn"
)

// paths are the ways in which a packet can go through the daemon.
var paths = map[string]string{
	"whole":     `gso = "on"`,
	"segmented": `gso = "off"`,
	"rewrite":   `ce = "rewrite"`,
	"in-kernel": inKernel,
}

func TestOffloadedTCPArrivesWholeAndIsCountedAsOnTheWire(t *testing.T) {
	t.Parallel()
	for path, lines := range paths {
		t.Run(path, func(t *testing.T) {
			r := newRouter(t, testbed.Topology{NAT: true, RTT: 2 * time.Millisecond})
			r.start(wan("20mbit", "", lines, marking))
			oversized := r.count(r.Router, "meta length gt 1500")
			check := func(what string) {
				t.Log(what)
				marks, large := r.link("up").Packets.Mark, oversized()
				r.expectCountedAsOnTheWire(0.02, func() {
					r.transfer(r.Client, testbed.ServerECNAddr(false))
					r.transfer(r.Client, testbed.ServerECNAddr(true))
				})
				if oversized() == large {
					t.Error("no large packet reached the router")
				}
				if r.link("up").Packets.Mark == marks {
					t.Error("no packet was marked, so no changed header was checked")
				}
			}
			check("GSO and checksum offload")

			r.shell(r.Client, "ethtool -K eth0 tso off")
			r.shell(r.Router, "ethtool -K lan gro on")
			check("GRO")

			r.shell(r.Client, "ethtool -K eth0 tso on; ip link set eth0 mtu 9000")
			r.shell(r.Router, "ethtool -K lan gro off; ip link set lan mtu 9000; ip link set wan mtu 9000")
			r.shell(r.Modem, "ip link set inside mtu 9000; ip link set outside mtu 9000")
			r.shell(r.Server, "ip link set eth0 mtu 9000")
			check("jumbo frames")

			if bypassed := r.link("up").Bypassed; bypassed != 0 {
				t.Errorf("%d packets show as bypassed", bypassed)
			}
		})
	}
}

func randomBytes(count int) []byte {
	data := make([]byte, count)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestUDPSegmentsAndFragmentsArriveWhole(t *testing.T) {
	t.Parallel()
	for path, lines := range paths {
		// With NAT, conntrack joins fragments before aqmd sees them.
		for _, nat := range []bool{false, true} {
			t.Run(fmt.Sprint(path, " NAT ", nat), func(t *testing.T) {
				r := newRouter(t, testbed.Topology{NAT: nat})
				r.start(wan("1mbit", "", lines, marking))
				for _, ipv6 := range []bool{false, true} {
					// The kernel does not tell the size of the segments in a whole packet.
					r.expectCountedAsOnTheWire(0.1, func() { r.sendDatagrams(ipv6, 1400) })
					r.expectCountedAsOnTheWire(0.01, func() { r.sendDatagrams(ipv6, 0) })
				}
				if r.link("up").Packets.Mark == 0 {
					t.Error("no packet was marked, so no changed header was checked")
				}
			})
		}
	}
}

// sendDatagrams makes large writes on a new socket, which leave as segments of that size or else as fragments.
func (r *router) sendDatagrams(ipv6 bool, segment int) {
	r.t.Helper()
	client, server := r.udpPair(ipv6)
	r.setClass(client, ipv6, ecn.ECT0)
	r.setOption(client, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, segment) })
	payload := randomBytes(14000)
	for range 20 {
		r.send(client, payload)
		var got []byte
		for len(got) < len(payload) {
			part, _ := r.receive(server)
			got = append(got, part...)
		}
		if !bytes.Equal(got, payload) {
			r.t.Fatal("the payload changed on the way")
		}
	}
}

// oddPackets returns IP packets that a router forwards, whatever a host would make of them.
func oddPackets(t *testing.T) (packets [][]byte) {
	random := randomBytes(4096)
	payloads := [][]byte{nil, {0}, make([]byte, 7), make([]byte, 40), bytes.Repeat([]byte{0xff}, 40), random[:300]}
	add := func(header gopacket.SerializableLayer, payload []byte) {
		buffer := gopacket.NewSerializeBuffer()
		options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
		if err := gopacket.SerializeLayers(buffer, options, header, gopacket.Payload(payload)); err != nil {
			t.Fatal(err)
		}
		packets = append(packets, buffer.Bytes())
	}
	ip := func(addr netip.Addr) net.IP { return addr.AsSlice() }
	for _, protocol := range []layers.IPProtocol{
		layers.IPProtocolICMPv4, layers.IPProtocolICMPv6, layers.IPProtocolTCP, layers.IPProtocolUDP, layers.IPProtocolSCTP,
		layers.IPProtocolESP, layers.IPProtocolAH, layers.IPProtocolGRE, layers.IPProtocolIPv4, layers.IPProtocolIPv6,
		layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Fragment, layers.IPProtocolIPv6Destination, layers.IPProtocolNoNextHeader, 253,
	} {
		for _, payload := range payloads {
			plain := layers.IPv4{
				Version: 4, TOS: uint8(ecn.ECT0), TTL: 64, Protocol: protocol,
				SrcIP: ip(testbed.ClientAddr(0, false)), DstIP: ip(testbed.ServerAddr(false)),
			}
			withOptions, firstFragment, lastFragment := plain, plain, plain
			withOptions.Options = slices.Repeat([]layers.IPv4Option{{OptionType: 1, OptionLength: 1}}, 40)
			firstFragment.Flags = layers.IPv4MoreFragments
			lastFragment.FragOffset = 8000
			for _, header := range []*layers.IPv4{&plain, &withOptions, &firstFragment, &lastFragment} {
				add(header, payload)
			}

			plain6 := layers.IPv6{
				Version: 6, TrafficClass: uint8(ecn.ECT0), HopLimit: 64, NextHeader: protocol,
				SrcIP: ip(testbed.ClientAddr(0, true)), DstIP: ip(testbed.ServerAddr(true)),
			}
			add(&plain6, payload)
			// More extension headers than the daemon is given bytes of.
			const padN, more = 1, byte(layers.IPProtocolIPv6Destination)
			chained := plain6
			chained.NextHeader = layers.IPProtocolIPv6Destination
			add(&chained, slices.Concat(
				bytes.Repeat([]byte{more, 0, padN, 4, 0, 0, 0, 0}, 20), []byte{byte(protocol), 0, padN, 4, 0, 0, 0, 0}, payload))
		}
	}
	return packets
}

func TestOddPacketsAreCountedAndForwarded(t *testing.T) {
	t.Parallel()
	packets := oddPackets(t)
	for path, lines := range paths {
		t.Run(path, func(t *testing.T) {
			r := newRouter(t, testbed.Topology{})
			r.start(wan("100mbit", "", lines, marking))
			before, _ := r.wireCounts()
			wantBytes := r.inject(packets)
			r.eventually("every packet to be counted", func() bool { return r.link("up").Packets.Total() >= uint64(len(packets)) })

			up := r.link("up")
			t.Logf("%d packets, %d of them malformed", up.Packets.Total(), up.Malformed)
			if up.Packets.Total() != uint64(len(packets)) || up.Bytes.Total() != wantBytes || up.Packets.Drop != 0 || up.Malformed == 0 {
				t.Errorf("counted %+v packets and %d bytes; sent %d and %d", up.Packets, up.Bytes.Total(), len(packets), wantBytes)
			}
			r.eventually("every packet to be forwarded", func() bool {
				after, _ := r.wireCounts()
				return after-before >= uint64(len(packets))
			})
		})
	}
}

// inject sends IP packets from the client as they are, and returns their bytes with Ethernet's header.
func (r *router) inject(packets [][]byte) (total uint64) {
	r.t.Helper()
	lan, err := r.Router.Netlink.LinkByName(testbed.LAN)
	r.must(err)
	host, err := r.Client.Netlink.LinkByName(testbed.HostInterface)
	r.must(err)
	var fd int
	r.must(r.Client.Do(func() (err error) {
		fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		return err
	}))
	defer unix.Close(fd)
	etherTypes := map[byte][]byte{4: {0x08, 0x00}, 6: {0x86, 0xdd}}
	for _, packet := range packets {
		frame := slices.Concat(lan.Attrs().HardwareAddr, host.Attrs().HardwareAddr, etherTypes[packet[0]>>4], packet)
		r.must(unix.Sendto(fd, frame, 0, &unix.SockaddrLinklayer{Ifindex: host.Attrs().Index}))
		total += uint64(len(frame))
	}
	return total
}
