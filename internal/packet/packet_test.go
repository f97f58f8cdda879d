package packet

import (
	"bytes"
	"encoding/binary"
	"math"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"pgregory.net/rapid"

	"aqmd/internal/ecn"
	"aqmd/internal/ratemeter"
)

var (
	testKey  = NewKey()
	ethernet = ratemeter.Framing{Overhead: 38, Minimum: 84}
)

func newTestParser() *Parser { return NewParser(Config{Key: testKey, Framing: ethernet}) }

// parse gives the parser no more of the packet than the kernel would.
func parse(p *Parser, packet []byte, gso bool) (info Info) {
	p.Parse(packet[:min(len(packet), HeaderBytes)], len(packet), gso, &info)
	return info
}

func TestHeadersAgreeWithGopacket(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		packet := drawSample(t).build()
		first := layers.LayerTypeIPv4
		if packet[0]>>4 == 6 {
			first = layers.LayerTypeIPv6
		}
		oracle := gopacket.NewPacket(packet, first, gopacket.Default)
		var class uint8
		switch ip := oracle.NetworkLayer().(type) {
		case *layers.IPv4:
			class = ip.TOS
		case *layers.IPv6:
			class = ip.TrafficClass
		}
		source, destination := oracle.NetworkLayer().NetworkFlow().Endpoints()
		from, to := oracle.TransportLayer().TransportFlow().Endpoints()

		var h headers
		switch {
		case !h.read(packet[:min(len(packet), HeaderBytes)], len(packet)):
			t.Fatal("a sound packet was called malformed")
		case !bytes.Equal(h.source, source.Raw()), !bytes.Equal(h.destination, destination.Raw()):
			t.Fatalf("addresses %x and %x, want %v and %v", h.source, h.destination, source, destination)
		case !bytes.Equal(binary.BigEndian.AppendUint32(nil, h.ports), append(from.Raw(), to.Raw()...)):
			t.Fatalf("ports %#x, want %v and %v", h.ports, from, to)
		case h.ecn != ecn.Codepoint(class&3):
			t.Fatalf("ECN %d from class %#x", h.ecn, class)
		case len(packet)-h.length != len(oracle.TransportLayer().LayerPayload()):
			t.Fatalf("payload of %d, want %d", len(packet)-h.length, len(oracle.TransportLayer().LayerPayload()))
		}
	})
}

func TestIdentity(t *testing.T) {
	for name, tc := range map[string]struct {
		change                     func(*sample)
		sameFlow, sameUp, sameDown bool
	}{
		"size, class and options": {func(s *sample) { s.payload, s.class, s.ipOptions = 7, 0xff, 2 }, true, true, true},
		"source port":             {func(s *sample) { s.from++ }, false, true, true},
		"destination port":        {func(s *sample) { s.to++ }, false, true, true},
		"protocol":                {func(s *sample) { s.protocol = layers.IPProtocolUDP }, false, true, true},
		"source":                  {func(s *sample) { s.source = s.source.Next() }, false, false, true},
		"destination":             {func(s *sample) { s.destination = s.destination.Next() }, false, true, false},
	} {
		for _, base := range []sample{tcp4(100), tcp4(100).overIPv6()} {
			other := base
			tc.change(&other)
			for downstream, sameHost := range map[bool]bool{false: tc.sameUp, true: tc.sameDown} {
				p := NewParser(Config{Key: testKey, ToHost: downstream})
				a, b := parse(p, base.build(), false), parse(p, other.build(), false)
				if (a.Flow == b.Flow) != tc.sameFlow || (a.Host == b.Host) != sameHost {
					t.Errorf("%s from %v, downstream %v: got %+v and %+v", name, base.source, downstream, a, b)
				}
			}
		}
	}
}

func TestFlowsWithoutPorts(t *testing.T) {
	p := newTestParser()
	for _, base := range []sample{udp4(800), udp4(800).overIPv6()} {
		flow := func(change func(*sample)) uint64 {
			s := base
			change(&s)
			info := parse(p, s.build(), false)
			if info.Malformed {
				t.Errorf("%+v was called malformed", s)
			}
			return info.Flow
		}
		if flow(func(s *sample) { s.fragment = -1 }) != flow(func(s *sample) { s.fragment = 100 }) {
			t.Errorf("%v: one datagram's fragments fall in two flows", base.source)
		}
		for protocol, same := range map[layers.IPProtocol]bool{layers.IPProtocolICMPv4: true, layers.IPProtocolESP: false} {
			a := flow(func(s *sample) { s.protocol = protocol })
			if b := flow(func(s *sample) { s.protocol, s.to = protocol, 1 }); (a == b) != same {
				t.Errorf("%v from %v: flows %#x and %#x", protocol, base.source, a, b)
			}
		}
	}
}

func TestHashesAreKeyedAndSpread(t *testing.T) {
	packet := udp4(0).build()
	a, b := parse(newTestParser(), packet, false), parse(NewParser(Config{Key: NewKey()}), packet, false)
	if a.Flow == b.Flow || a.Host == b.Host {
		t.Errorf("two keys gave %+v and %+v", a, b)
	}

	p := newTestParser()
	var low, high [64]int
	for port := range 1 << 16 {
		binary.BigEndian.PutUint16(packet[ipv4Header:], uint16(port))
		flow := parse(p, packet, false).Flow
		low[flow%64]++
		high[flow>>58]++
	}
	const mean, eightDeviations = 1024, 256
	for _, count := range append(low[:], high[:]...) {
		if math.Abs(float64(count-mean)) > eightDeviations {
			t.Fatalf("uneven buckets: %v %v", low, high)
		}
	}
}

func TestMalformedPacketsAreStillCounted(t *testing.T) {
	with := func(packet []byte, at int, value byte) []byte {
		packet[at] = value
		return packet
	}
	longChain := tcp4(0).overIPv6()
	longChain.ipOptions = 1
	for name, packet := range map[string][]byte{
		"empty":                    nil,
		"half an IPv4 header":      tcp4(0).build()[:10],
		"half an IPv6 header":      tcp4(0).overIPv6().build()[:30],
		"version 7":                with(tcp4(0).build(), 0, 0x75),
		"header length 4":          with(tcp4(0).build(), 0, 0x44),
		"options past the end":     with(udp4(0).build(), 0, 0x4f),
		"half a UDP header":        udp4(0).build()[:24],
		"TCP offset 2":             with(tcp4(0).build(), ipv4Header+12, 0x20),
		"TCP options past the end": with(tcp4(0).build(), ipv4Header+12, 0xf0),
		"extension past the end":   with(longChain.build(), ipv6Header+1, 200),
	} {
		info := parse(newTestParser(), packet, false)
		if !info.Malformed || info.Segments != 1 || info.Bytes != ethernet.WireSize(len(packet)) {
			t.Errorf("%s: got %+v", name, info)
		}
	}
}

func TestHeadersBeyondTheCopyAreNotMalformed(t *testing.T) {
	s := tcp4(500).overIPv6()
	s.ipOptions, s.class = 20, byte(ecn.ECT0)
	if info := parse(newTestParser(), s.build(), false); info.Malformed || info.ECN != ecn.ECT0 {
		t.Errorf("got %+v", info)
	}
}

func TestParseAllocatesNothing(t *testing.T) {
	p, packets := newTestParser(), [][]byte{tcp4(1448).build(), udp4(9000).overIPv6().build(), {0x45}}
	allocations := testing.AllocsPerRun(100, func() {
		for _, packet := range packets {
			parse(p, packet, false)
			parse(p, packet, true)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func FuzzParse(f *testing.F) {
	chained := udp4(40).overIPv6()
	chained.ipOptions, chained.fragment = 2, -1
	for _, s := range []sample{tcp4(10), udp4(10), tcp4(10).overIPv6(), chained} {
		f.Add(s.build(), uint16(0), uint16(1500), false)
		f.Add(s.build(), uint16(60000), uint16(68), true)
	}
	f.Fuzz(func(t *testing.T, start []byte, more, mtu uint16, gso bool) {
		var info Info
		length := len(start) + int(more)
		NewParser(Config{Key: testKey, MTU: int(mtu)}).Parse(start, length, gso, &info)
		if info.Segments < 1 || info.Segments > max(1, length) || info.Bytes < length {
			t.Errorf("%d bytes gave %+v", length, info)
		}
		if info.ECN.Capable() && info.ECN != ecn.Read(start) {
			t.Errorf("ECN %d, but the header says %d", info.ECN, ecn.Read(start))
		}
	})
}

func BenchmarkParse(b *testing.B) {
	for name, s := range map[string]sample{"udp4": udp4(18), "tcp6": tcp4(1428).overIPv6()} {
		p, packet := newTestParser(), s.build()
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				parse(p, packet, false)
			}
		})
	}
	b.Run("udp4 by gopacket, without hashes", func(b *testing.B) {
		packet, decoded := udp4(18).build(), []gopacket.LayerType(nil)
		peer := gopacket.NewDecodingLayerParser(layers.LayerTypeIPv4, &layers.IPv4{}, &layers.UDP{}, &gopacket.Payload{})
		for b.Loop() {
			if err := peer.DecodeLayers(packet, &decoded); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func TestCWRIsReadFromTCPAlone(t *testing.T) {
	for _, s := range []sample{tcp4(100), tcp4(100).overIPv6(), udp4(100)} {
		packet := s.build()
		var h headers
		h.read(packet, len(packet))
		for _, flags := range []byte{0x7f, 0x80} {
			packet[h.networkLength+13] = flags
			if got, want := parse(newTestParser(), packet, false).CWR, flags == 0x80 && h.protocol == protoTCP; got != want {
				t.Errorf("protocol %d with flags %#x: CWR is %t", h.protocol, flags, got)
			}
		}
	}
}
