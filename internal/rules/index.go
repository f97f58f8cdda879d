package rules

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
	"net/netip"
	"slices"
)

// A point is an address or a port, as a number of 128 bits.
type point struct{ high, low uint64 }

func pointOf(address netip.Addr) point {
	bytes := address.As16()
	return point{binary.BigEndian.Uint64(bytes[:]), binary.BigEndian.Uint64(bytes[8:])}
}

// A span is the points that one entry of a rule covers, with both its ends.
type span struct {
	first, last point
	rule        int
}

func spanOf(subnet netip.Prefix, rule int) span {
	first, free := pointOf(subnet.Masked().Addr()), subnet.Addr().BitLen()-subnet.Bits()
	return span{first, point{first.high | (1<<max(0, free-64) - 1), first.low | (1<<free - 1)}, rule}
}

// An index cuts the points into stretches, within each of which the same rules apply.
type index struct {
	starts []point  // ascending, from zero
	setOf  []uint16 // for each stretch, its place in sets
	sets   []set    // each only once, so that they fit the processor's cache
}

// newIndex gives every stretch the rules of everywhere, and those whose spans cover it.
func newIndex(spans []span, everywhere *set) index {
	type edge struct {
		at         point
		rule, step int
	}
	var edges []edge
	for _, s := range spans {
		edges = append(edges, edge{s.first, s.rule, 1})
		if s.last != (point{math.MaxUint64, math.MaxUint64}) {
			low, carry := bits.Add64(s.last.low, 1, 0)
			edges = append(edges, edge{point{s.last.high + carry, low}, s.rule, -1})
		}
	}
	slices.SortFunc(edges, func(a, b edge) int {
		return cmp.Or(cmp.Compare(a.at.high, b.at.high), cmp.Compare(a.at.low, b.at.low))
	})

	var (
		x       index
		start   point
		current = *everywhere
		depth   [Max]int // a rule's own entries may overlap
		places  = map[set]uint16{}
	)
	endStretch := func() {
		if _, known := places[current]; !known {
			places[current], x.sets = uint16(len(x.sets)), append(x.sets, current)
		}
		x.starts, x.setOf = append(x.starts, start), append(x.setOf, places[current])
	}
	for _, e := range edges {
		if e.at != start {
			endStretch()
			start = e.at
		}
		if depth[e.rule] += e.step; depth[e.rule] > 0 {
			current.add(e.rule)
		} else {
			current.remove(e.rule)
		}
	}
	endStretch()
	return x
}

// find returns the place of p's set. It halves by arithmetic, since a branch would be mispredicted every other time.
func (x *index) find(p point) uint16 {
	found := 0
	for left := len(x.starts); left > 1; {
		half := left / 2
		start := x.starts[found+half]
		_, before := bits.Sub64(p.low, start.low, 0)
		_, before = bits.Sub64(p.high, start.high, before)
		found += half & (int(before) - 1)
		left -= half
	}
	return x.setOf[found]
}

// A portIndex has so few points that it lists the set of each.
type portIndex struct {
	index
	byPort []uint16 // nil if there is only one stretch
}

func newPortIndex(spans []span, everywhere *set) portIndex {
	x := portIndex{index: newIndex(spans, everywhere)}
	if len(x.starts) > 1 {
		x.byPort = make([]uint16, math.MaxUint16+1)
		for port := range x.byPort {
			x.byPort[port] = x.find(point{low: uint64(port)})
		}
	}
	return x
}

func (x *portIndex) rulesOf(port uint16) *set {
	if x.byPort == nil {
		return &x.sets[0]
	}
	return &x.sets[x.byPort[port]]
}
