package ecn

import (
	"bytes"
	"encoding/binary"
	"testing"

	"pgregory.net/rapid"
)

// withChecksum returns a copy of an IPv4 header with its checksum computed in full.
func withChecksum(header []byte) []byte {
	header = bytes.Clone(header)
	binary.BigEndian.PutUint16(header[checksumOffset:], 0)
	var sum uint32
	for i := 0; i < len(header); i += 2 {
		sum += uint32(binary.BigEndian.Uint16(header[i:]))
	}
	for sum > 0xffff {
		sum = sum&0xffff + sum>>16
	}
	binary.BigEndian.PutUint16(header[checksumOffset:], ^uint16(sum))
	return header
}

func TestIPv4MatchesFullRecomputation(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		words := rapid.IntRange(5, 15).Draw(t, "words")
		header := rapid.SliceOfN(rapid.Byte(), 4*words, 4*words).Draw(t, "header")
		header[0] = 0x40 | byte(words)
		header = withChecksum(header)

		want, capable := bytes.Clone(header), header[1]&3 != 0
		if capable {
			want[1] |= 3
		}
		if marked := SetCE(header); marked != capable || !bytes.Equal(header, withChecksum(want)) {
			t.Fatalf("SetCE = %v and % x, want %v and % x", marked, header, capable, withChecksum(want))
		}
	})
}

// The identification field takes the checksum through all its values, 0 included.
func TestEveryChecksumValue(t *testing.T) {
	for _, field := range []Codepoint{ECT0, ECT1} {
		for id := range 1 << 16 {
			header := make([]byte, ipv4Header)
			header[0], header[1] = 0x45, 0xb8|byte(field)
			binary.BigEndian.PutUint16(header[4:], uint16(id))
			header = withChecksum(header)
			SetCE(header)
			if header[1] != 0xbb || !bytes.Equal(header, withChecksum(header)) {
				t.Fatalf("id %d: got % x, want % x", id, header, withChecksum(header))
			}
		}
	}
}

func TestIPv6KeepsDSCPAndFlowLabel(t *testing.T) {
	const label = 0xfedcb
	for class := range uint32(256) {
		header := make([]byte, ipv6Header)
		binary.BigEndian.PutUint32(header, 6<<28|class<<20|label)
		if got := Read(header); got != Codepoint(class&3) {
			t.Fatalf("class %#x: Read = %d", class, got)
		}
		want := class
		if class&3 != 0 {
			want |= 3
		}
		marked := SetCE(header)
		if got := binary.BigEndian.Uint32(header); marked != (class&3 != 0) || got != 6<<28|want<<20|label {
			t.Fatalf("class %#x: SetCE = %v and %#x", class, marked, got)
		}
	}
}

func TestOtherBytesAreLeftAlone(t *testing.T) {
	for name, packet := range map[string][]byte{
		"empty":      nil,
		"short IPv4": append([]byte{0x45, 0x02}, make([]byte, ipv4Header-3)...),
		"short IPv6": append([]byte{0x60, 0x20}, make([]byte, ipv6Header-3)...),
		"version 5":  append([]byte{0x55, 0x22}, make([]byte, ipv6Header)...),
	} {
		before := bytes.Clone(packet)
		if SetCE(packet) || !bytes.Equal(packet, before) {
			t.Errorf("%s: marked, or changed to % x", name, packet)
		}
	}
}
