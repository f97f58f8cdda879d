package packet

import (
	"testing"

	"pgregory.net/rapid"

	"aqmd/internal/ratemeter"
)

// onTheWire builds each segment and adds up what they cost.
func onTheWire(s sample, size int, framing ratemeter.Framing) (bytes, segments int) {
	for left := s.payload; left > 0; left -= size {
		s.payload = min(size, left)
		bytes += framing.WireSize(len(s.build()))
		segments++
	}
	return bytes, segments
}

// parseGSO takes any size: BIG TCP packets have 0 in the IP length field.
func parseGSO(p *Parser, s sample) (info Info) {
	payload := s.payload
	s.payload = 0
	start := s.build()
	if s.source.Is4() {
		start[2], start[3] = 0, 0
	} else {
		start[4], start[5] = 0, 0
	}
	p.Parse(start, len(start)+payload, true, &info)
	return info
}

func TestGSOCountsEverySegment(t *testing.T) {
	atm := ratemeter.Framing{Overhead: 32, Cells: ratemeter.ATM}
	for name, tc := range map[string]struct {
		sample    sample
		size, mtu int
	}{
		"full TCP":                   {tcp4(44 * 1448), 1448, 1500},
		"a short last segment":       {tcp4(3*1448 + 5), 1448, 1500},
		"IPv6":                       {tcp4(45 * 1428).overIPv6(), 1428, 1500},
		"BIG TCP":                    {tcp4(128 * 1428).overIPv6(), 1428, 1500},
		"PPPoE":                      {tcp4(40 * 1440), 1440, 1492},
		"a clamped MSS":              {tcp4(47 * 1348), 1348, 1500},
		"jumbo frames":               {tcp4(7 * 8948), 8948, 9000},
		"1500 bytes on a jumbo link": {tcp4(44 * 1448), 1448, 9000},
		"QUIC":                       {udp4(10 * 1200), 1200, 1500},
		"two small datagrams":        {udp4(2 * 600), 600, 1500},
	} {
		for _, framing := range []ratemeter.Framing{ethernet, atm} {
			info := parseGSO(NewParser(Config{Key: testKey, MTU: tc.mtu, Framing: framing}), tc.sample)
			if bytes, segments := onTheWire(tc.sample, tc.size, framing); info.Bytes != bytes || info.Segments != segments || info.Malformed {
				t.Errorf("%s, %+v: got %+v, want %d bytes in %d segments", name, framing, info, bytes, segments)
			}
		}
	}
}

func TestSegmentSizeIsLearntFromTheFlow(t *testing.T) {
	p := newTestParser()
	parse(p, udp4(300).build(), false)
	if got := parseGSO(p, udp4(50*300)).Segments; got != 50 {
		t.Errorf("%d segments, want 50", got)
	}
	// A small TCP write is not a segment size.
	parse(p, tcp4(100).build(), false)
	if got := parseGSO(p, tcp4(10000)).Segments; got > 8 {
		t.Errorf("%d segments after a small write, want 7 or 8", got)
	}
}

func TestEstimateIsCloseForAnyUsualSegmentSize(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1200, 1448).Draw(t, "size")
		s := tcp4(rapid.IntRange(10*size, 65000).Draw(t, "payload"))
		want, _ := onTheWire(s, size, ethernet)
		if ratio := float64(parseGSO(newTestParser(), s).Bytes) / float64(want); ratio < 0.98 || ratio > 1.02 {
			t.Fatalf("estimate is %.3f of the true %d bytes", ratio, want)
		}
	})
}

func TestReassembledDatagramCountsAsFragments(t *testing.T) {
	for _, tc := range []struct {
		sample  sample
		lengths []int
	}{
		{udp4(4000), []int{1500, 1500, 20 + 4008 - 2*1480}},
		{udp4(2000).overIPv6(), []int{48 + 1448, 48 + 2008 - 1448}},
	} {
		want := 0
		for _, length := range tc.lengths {
			want += ethernet.WireSize(length)
		}
		if info := parse(newTestParser(), tc.sample.build(), false); info.Bytes != want || info.Segments != len(tc.lengths) {
			t.Errorf("got %+v, want %d bytes in fragments of %v", info, want, tc.lengths)
		}
	}
}
