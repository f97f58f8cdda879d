//go:build kernel

package faults

import (
	"context"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"time"

	"aqmd/internal/bench/soak"
	"aqmd/internal/bench/testbed"
)

// The router sends a few small packets of its own, for IPv6's sake.
const ownPackets, ownBytes = 6, 150

// pings is a stream of echo requests from the client, of which a test expects to lose none.
type pings struct {
	*testbed.Probe
	r     *router
	since time.Time
}

func (r *router) ping(interval time.Duration) pings {
	r.t.Helper()
	probe, err := r.StartProbe(testbed.Ping{Interval: interval})
	r.must(err)
	p := pings{Probe: probe, r: r}
	r.eventually("a first reply", func() bool { return len(p.sent().RTTs()) > 0 })
	// Conntrack drops an ICMP flow's second packet if it joins the first in a queue.
	p.since = time.Now()
	r.eventually("another reply", func() bool { return len(p.sent().RTTs()) > 0 })
	return p
}

func (p pings) sent() testbed.Echoes { return p.Between(p.since, time.Now()) }

// finish waits for the replies that are on their way, and returns the requests up to the call.
func (p pings) finish() testbed.Echoes {
	defer p.Stop()
	end := time.Now()
	for time.Since(end) < 3*time.Second && p.Between(p.since, end).Lost() > 0 {
		time.Sleep(20 * time.Millisecond)
	}
	return p.Between(p.since, end)
}

func (p pings) expectNoLoss() {
	p.r.t.Helper()
	echoes := p.finish()
	p.r.t.Logf("%d pings, %d lost, slowest %v", len(echoes), echoes.Lost(), slices.Max(echoes.RTTs()))
	if echoes.Lost() > 0 {
		p.r.t.Errorf("lost %d of %d pings", echoes.Lost(), len(echoes))
	}
}

// expectForwarded sends some pings and expects every reply. It returns
// how many were answered, and how many were sent with those still on their way.
func (r *router) expectForwarded() (answered, sent int) {
	r.t.Helper()
	p := r.ping(2 * time.Millisecond)
	r.eventually("20 pings", func() bool { return len(p.sent()) >= 20 })
	echoes := p.finish()
	if echoes.Lost() > 0 {
		r.t.Errorf("lost %d of %d pings", echoes.Lost(), len(echoes))
	}
	return len(echoes), len(p.Between(time.Time{}, time.Now()))
}

// expectManaged expects pings to be answered, and aqmd to see each of them once.
func (r *router) expectManaged() {
	r.t.Helper()
	before := r.link("up").Packets.Total()
	answered, sent := r.expectForwarded()
	if seen := int(r.link("up").Packets.Total() - before); seen < answered || seen > sent+ownPackets {
		r.t.Errorf("aqmd saw %d packets of %d", seen, sent)
	}
}

func (r *router) flood(spec testbed.UDP) *testbed.Flood {
	r.t.Helper()
	spec.Stop = 2 * patience
	flood, err := r.StartUDP(spec)
	r.must(err)
	return flood
}

func (r *router) bulk(spec testbed.TCP) *testbed.Flow {
	r.t.Helper()
	spec.Stop = 2 * patience
	flow, err := r.StartTCP(spec)
	r.must(err)
	return flow
}

// transfer sends a megabyte to the server over TCP, and expects them to arrive whole.
func (r *router) transfer(from *testbed.Namespace, to netip.Addr) {
	r.t.Helper()
	r.transferBetween(from, r.Server, to)
}

func (r *router) transferBetween(from, receiver *testbed.Namespace, to netip.Addr) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	_, err := soak.Transfer(ctx, from, receiver, to, func(sent int64) bool { return sent < 1<<20 })
	r.must(err)
}

// udpSocket opens a socket in a namespace, for as long as the test and its patience last.
func (r *router) udpSocket(ns *testbed.Namespace, open func() (*net.UDPConn, error)) (conn *net.UDPConn) {
	r.t.Helper()
	r.must(ns.Do(func() (err error) {
		conn, err = open()
		return err
	}))
	r.t.Cleanup(func() { _ = conn.Close() })
	r.must(conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

func (r *router) listen(ns *testbed.Namespace, address netip.AddrPort) *net.UDPConn {
	r.t.Helper()
	network := "udp4"
	if address.Addr().Is6() {
		network = "udp6"
	}
	return r.udpSocket(ns, func() (*net.UDPConn, error) { return net.ListenUDP(network, net.UDPAddrFromAddrPort(address)) })
}

// udpPair returns a socket on the server, and one in the client that is connected to it.
func (r *router) udpPair(ipv6 bool) (client, server *net.UDPConn) {
	r.t.Helper()
	server = r.listen(r.Server, netip.AddrPortFrom(testbed.ServerAddr(ipv6), 0))
	return r.udpSocket(r.Client, func() (*net.UDPConn, error) { return net.DialUDP("udp", nil, server.LocalAddr().(*net.UDPAddr)) }), server
}

func (r *router) send(conn *net.UDPConn, payload []byte) {
	r.t.Helper()
	_, err := conn.Write(payload)
	r.must(err)
}

func (r *router) receive(conn *net.UDPConn) ([]byte, netip.AddrPort) {
	r.t.Helper()
	buffer := make([]byte, 1<<16)
	n, from, err := conn.ReadFromUDPAddrPort(buffer)
	r.must(err)
	return buffer[:n], from
}

func (r *router) setOption(conn *net.UDPConn, set func(fd int) error) {
	r.t.Helper()
	raw, err := conn.SyscallConn()
	r.must(err)
	r.must(raw.Control(func(fd uintptr) { err = set(int(fd)) }))
	r.must(err)
}

// wireCounts is what the router's wan has sent.
func (r *router) wireCounts() (packets, bytes uint64) {
	r.t.Helper()
	link, err := r.Router.Netlink.LinkByName(testbed.WAN)
	r.must(err)
	return link.Attrs().Statistics.TxPackets, link.Attrs().Statistics.TxBytes
}

// expectCountedAsOnTheWire runs load, and compares aqmd's counts with those of the router's wan.
func (r *router) expectCountedAsOnTheWire(tolerance float64, load func()) {
	r.t.Helper()
	// The device then counts segments, and the server checks the sums itself.
	r.shell(r.Router, "ethtool -K wan tx off tso off gso off tx-udp-segmentation off")
	r.shell(r.Server, "ethtool -K eth0 rx off")
	before := r.link("up")
	packetsBefore, bytesBefore := r.wireCounts()
	load()
	after := r.link("up")
	packets, bytes := r.wireCounts()

	compare := func(what string, got, want uint64, slack float64) {
		r.t.Helper()
		r.t.Logf("%s: aqmd %d, wire %d", what, got, want)
		if difference := float64(got) - float64(want); want == 0 || max(difference, -difference) > tolerance*float64(want)+slack {
			r.t.Errorf("aqmd counted %d %s, and the wire carried %d", got, what, want)
		}
	}
	compare("packets", after.Packets.Accept+after.Packets.Mark-before.Packets.Accept-before.Packets.Mark, packets-packetsBefore, ownPackets)
	compare("bytes", after.Bytes.Accept+after.Bytes.Mark-before.Bytes.Accept-before.Bytes.Mark, bytes-bytesBefore, ownPackets*ownBytes)

	errorCounts := r.shell(r.Server, "nstat -asz IpInHdrErrors IpExtInCsumErrors TcpInCsumErrors UdpInCsumErrors Udp6InCsumErrors")
	if len(regexp.MustCompile(`Errors +0 `).FindAllString(errorCounts, -1)) != 5 {
		r.t.Errorf("the server saw bad checksums:\n%s", errorCounts)
	}
}
