package daemon

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"aqmd/internal/daemon/status"
	"aqmd/internal/packet"
)

var (
	laptop, laptop6 = netip.MustParseAddr("198.18.1.2"), netip.MustParseAddr("2001:db8:1::2")
	phone           = netip.MustParseAddr("198.18.1.3")
)

// pass adds a second in which the link forwards that many bytes.
func (w *hostWatch) pass(forwarded uint64, hosts ...packet.HostBytes) {
	w.add(func(to []packet.HostBytes) []packet.HostBytes { return append(to, hosts...) }, w.forwarded+forwarded, w.at+time.Second)
}

func TestADeviceIsListedOnceAndForgottenWhenSilent(t *testing.T) {
	names := deviceNames(map[string][]netip.Addr{"laptop": {laptop, laptop6}})
	var w hostWatch
	w.pass(500, packet.HostBytes{Address: phone, Bytes: 300}, packet.HostBytes{Address: laptop6, Bytes: 200})
	w.pass(200, packet.HostBytes{Address: laptop, Bytes: 200})
	if got, want := w.busiest(names), []status.Host{{Address: laptop, Throughput: 1600}, {Address: phone, Throughput: 1200}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for range hostTicks {
		w.pass(0)
	}
	if got := w.busiest(names); len(got) > 0 {
		t.Errorf("still lists %v", got)
	}
}

func TestDevicesNeverAddUpToMoreThanTheLink(t *testing.T) {
	var w hostWatch
	w.pass(100, packet.HostBytes{Address: phone, Bytes: 400})
	if got := w.busiest(nil); got[0].Throughput != 800 {
		t.Errorf("got %v", got)
	}
}
