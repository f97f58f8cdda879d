package verdict

import (
	"bytes"
	"testing"

	"aqmd/internal/ecn"
)

func TestOnlyWholeAndSoundPacketsAreKeptForRewriting(t *testing.T) {
	ipv4 := func(first byte, field ecn.Codepoint) []byte { return []byte{0: first, 1: byte(field), 3: 28, 27: 0} }
	ipv6 := []byte{0: 0x60, 1: byte(ecn.ECT1) << 4, 5: 8, 6: 17, 47: 0}
	var q rewriter
	for name, tc := range map[string]struct {
		data             []byte
		missing          int
		kept, unmarkable bool
	}{
		"IPv4":              {data: ipv4(0x45, ecn.ECT0), kept: true},
		"IPv6":              {data: ipv6, kept: true},
		"not ECN-capable":   {data: ipv4(0x45, ecn.NotECT)},
		"marked already":    {data: ipv4(0x45, ecn.CE)},
		"a partial copy":    {data: ipv4(0x45, ecn.ECT0), missing: 1, unmarkable: true},
		"a header too long": {data: ipv4(0x4f, ecn.ECT0), unmarkable: true},
		"empty":             {},
	} {
		packet := Packet{Ticket: 3, Data: tc.data, Length: len(tc.data) + tc.missing}
		q.keep(&packet)
		var want []byte
		if tc.kept {
			want = tc.data
		}
		if !bytes.Equal(q.copies[3], want) || packet.Unmarkable != tc.unmarkable {
			t.Errorf("%s: kept % x, unmarkable %v", name, q.copies[3], packet.Unmarkable)
		}
	}
}
