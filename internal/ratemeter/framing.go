// Package ratemeter measures traffic as a bottleneck sees it: a packet's size
// on the wire, and the backlog that packets leave behind.
package ratemeter

import "strings"

// Cells is a link layer's way of cutting frames into fixed units.
type Cells uint8

// The cell formats.
const (
	NoCells Cells = iota
	ATM           // 53 bytes for each 48 begun
	PTM           // 65 bytes for each 64
)

// A Framing turns an IP length into bytes on the bottleneck's wire.
type Framing struct {
	Overhead int // bytes added to each packet
	Minimum  int // smallest frame, before cells
	Cells    Cells
}

// RawFraming names the framing whose only overhead is the device's own header,
// which the caller adds.
const RawFraming = "raw"

// The names and figures are those of CAKE's keywords, so that settings carry over.
var framings = []struct {
	name string
	Framing
}{
	{RawFraming, Framing{}},
	{"ethernet", Framing{Overhead: 38, Minimum: 84}},
	{"docsis", Framing{Overhead: 18, Minimum: 64}},
	{"pppoe-ptm", Framing{Overhead: 30, Cells: PTM}},
	{"bridged-ptm", Framing{Overhead: 22, Cells: PTM}},
	{"pppoe-vcmux", Framing{Overhead: 32, Cells: ATM}},
	{"pppoe-llcsnap", Framing{Overhead: 40, Cells: ATM}},
	{"pppoa-vcmux", Framing{Overhead: 10, Cells: ATM}},
	{"pppoa-llc", Framing{Overhead: 14, Cells: ATM}},
	{"bridged-vcmux", Framing{Overhead: 24, Cells: ATM}},
	{"bridged-llcsnap", Framing{Overhead: 32, Cells: ATM}},
	{"ipoa-vcmux", Framing{Overhead: 8, Cells: ATM}},
	{"ipoa-llcsnap", Framing{Overhead: 16, Cells: ATM}},
	{"conservative", Framing{Overhead: 48, Cells: ATM}},
}

// LookupFraming finds a framing by name, ignoring letter case.
func LookupFraming(name string) (Framing, bool) {
	for _, known := range framings {
		if strings.EqualFold(known.name, name) {
			return known.Framing, true
		}
	}
	return Framing{}, false
}

// FramingNames lists the named framings, the default first.
func FramingNames() []string {
	names := make([]string, len(framings))
	for i, known := range framings {
		names[i] = known.name
	}
	return names
}

// WireSize is the cost in bytes of one packet of ipLength bytes. It is at least
// 1, whatever a negative overhead takes away.
func (f Framing) WireSize(ipLength int) int {
	size := max(ipLength+f.Overhead, f.Minimum, 1)
	switch f.Cells {
	case ATM:
		return (size + 47) / 48 * 53
	case PTM:
		return size + (size+63)/64
	default:
		return size
	}
}
