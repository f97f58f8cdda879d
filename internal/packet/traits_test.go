package packet

import (
	"testing"

	"github.com/google/gopacket/layers"
	"pgregory.net/rapid"
)

func TestTraitsAreThoseOfThePacketBuilt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, toHost, gso := drawSample(t), rapid.Bool().Draw(t, "to host"), rapid.Bool().Draw(t, "GSO")
		s.fragment = rapid.SampledFrom([]int{0, 0, -1, 185}).Draw(t, "fragment")
		want := Traits{LAN: s.source, DSCP: s.class >> 2}
		if toHost {
			want.LAN = s.destination
		}
		if s.fragment == 0 {
			want.SourcePort, want.DestinationPort = s.from, s.to
			want.Transport = map[layers.IPProtocol]Transport{layers.IPProtocolTCP: TCP, layers.IPProtocolUDP: UDP}[s.protocol]
		}
		if got := parse(NewParser(Config{Key: testKey, ToHost: toHost}), s.build(), gso).Traits; got != want {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

func TestAnSPIIsNoPort(t *testing.T) {
	s := udp4(100)
	s.protocol = layers.IPProtocolESP
	if got := parse(newTestParser(), s.build(), false).Traits; got.Transport != NoPorts || got.LAN != lan4 {
		t.Errorf("got %+v", got)
	}
}
