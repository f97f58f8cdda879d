//go:build kernel

package faults

import (
	"context"
	"net"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"aqmd/internal/bench/testbed"
)

// groups are those kept for documentation, by whether they are IPv6.
var groups = map[bool]netip.AddrPort{
	false: netip.MustParseAddrPort("233.252.0.1:5004"),
	true:  netip.MustParseAddrPort("[ff0e::db8:0:1]:5004"),
}

func (r *router) device(ns *testbed.Namespace, name string) *net.Interface {
	r.t.Helper()
	link, err := ns.Netlink.LinkByName(name)
	r.must(err)
	return &net.Interface{Index: link.Attrs().Index, Name: name, HardwareAddr: link.Attrs().HardwareAddr}
}

// join listens to a group on one interface.
func (r *router) join(ns *testbed.Namespace, name string, group netip.AddrPort) *net.UDPConn {
	r.t.Helper()
	conn, address := r.listen(ns, group), net.UDPAddrFromAddrPort(group)
	if group.Addr().Is4() {
		r.must(ipv4.NewPacketConn(conn).JoinGroup(r.device(ns, name), address))
	} else {
		r.must(ipv6.NewPacketConn(conn).JoinGroup(r.device(ns, name), address))
	}
	return conn
}

// station returns a socket with a new port, whose multicast leaves by one interface and may cross routers.
func (r *router) station(ns *testbed.Namespace, name string, from netip.Addr) *net.UDPConn {
	r.t.Helper()
	const hops = 8
	conn := r.listen(ns, netip.AddrPortFrom(from, 0))
	if from.Is4() {
		r.must(ipv4.NewPacketConn(conn).SetMulticastInterface(r.device(ns, name)))
		r.must(ipv4.NewPacketConn(conn).SetMulticastTTL(hops))
	} else {
		r.must(ipv6.NewPacketConn(conn).SetMulticastInterface(r.device(ns, name)))
		r.must(ipv6.NewPacketConn(conn).SetMulticastHopLimit(hops))
	}
	return conn
}

// broadcastTV sends a stream down the line until the test ends, or its patience.
func (r *router) broadcastTV(rate float64) {
	conn := r.station(r.Modem, testbed.ModemInside, testbed.ModemAddr(false))
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	go func() {
		defer cancel()
		const size, headers = 1316, 42
		for start, sent := time.Now(), 0.0; ctx.Err() == nil; time.Sleep(time.Millisecond) {
			for ; sent < rate/8*time.Since(start).Seconds(); sent += size + headers {
				_, _ = conn.WriteToUDPAddrPort(make([]byte, size), groups[false]) // what is missing shows in the test's figures
			}
		}
	}()
}

func TestOtherTrafficMakesRoomForMulticast(t *testing.T) {
	t.Parallel()
	for name, lines := range map[string]string{"virtual": "", "shape": `mode = "shape"`} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// With no bottleneck, nothing but aqmd can slow the download. The router itself
			// watches, as not every kernel can route multicast.
			r := newRouter(t, testbed.Topology{RTT: 10 * time.Millisecond})
			r.start(wan("", "10mbit", "local = true", lines))
			r.join(r.Router, testbed.WAN, groups[false])
			r.broadcastTV(6e6)
			flows := []*testbed.Flow{r.bulk(testbed.TCP{Down: true, ECN: true}), r.bulk(testbed.TCP{Down: true})}
			read := func() (download, stream float64) {
				return float64(flows[0].Stats().Bytes + flows[1].Stats().Bytes), float64(r.link("down").UnqueuedBytes)
			}
			time.Sleep(3 * time.Second)
			start := time.Now()
			downloadBefore, streamBefore := read()
			time.Sleep(3 * time.Second)
			download, stream := read()
			download, stream = bitRate(download-downloadBefore, start), bitRate(stream-streamBefore, start)
			t.Logf("downloads got %.1f Mbit/s, beside a stream counted as %.1f", download/1e6, stream/1e6)
			if download < 1.5e6 || download > 5.5e6 || stream < 5e6 || stream > 7e6 {
				t.Error("want about 4 and 6")
			}
			if r.metric("aqmd_warnings", "kind=unmanaged_traffic") > 0 {
				t.Error("the stream is reported as unmanaged")
			}
		})
	}
}

func bitRate(bytes float64, since time.Time) float64 { return 8 * bytes / time.Since(since).Seconds() }
