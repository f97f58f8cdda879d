package link

import (
	"slices"
	"time"
)

// Stats is a copy of a link's counters and state. Packets are counted as on the
// wire, a GSO packet once for each segment, and a held packet when it leaves.
type Stats struct {
	Packets [Hold]uint64 // by Verdict; in Observe mode, the verdict that was not applied
	Bytes   [Hold]uint64

	CapablePackets uint64 // arrivals that were ECN-capable
	GuardDrops     uint64 // of Packets[Drop], those of the overload guard
	OverflowDrops  uint64 // of Packets[Drop], those of a full buffer

	ThinnedAcks uint64 // acknowledgements that a later one replaced; in no other count

	ByClass [classCount]Counts
	ByRule  []Counts // one for each of Config.Limits

	Delay Histogram // of the packets that were not dropped

	Backlog float64   // bytes
	Flows   float64   // busy flows: a smooth count that leaves trickles out
	Law     []float64 // in the order of the law's Spec.Gauges
}

// Counts are the packets and bytes of some part of the traffic, by Verdict.
type Counts struct{ Packets, Bytes [Hold]uint64 }

func (c *Counts) add(verdict Verdict, bytes, packets uint64) {
	c.Packets[verdict] += packets
	c.Bytes[verdict] += bytes
}

// Add adds other's counts.
func (c *Counts) Add(other *Counts) {
	for verdict := range Hold {
		c.add(verdict, other.Bytes[verdict], other.Packets[verdict])
	}
}

// DelayBounds are the upper bounds of a Histogram's buckets.
var DelayBounds = [...]time.Duration{
	100 * time.Microsecond, 250 * time.Microsecond, 500 * time.Microsecond,
	1 * time.Millisecond, 2 * time.Millisecond, 3 * time.Millisecond, 5 * time.Millisecond, 7500 * time.Microsecond,
	10 * time.Millisecond, 15 * time.Millisecond, 25 * time.Millisecond, 50 * time.Millisecond,
	100 * time.Millisecond, 250 * time.Millisecond, 500 * time.Millisecond, time.Second,
}

// A Histogram counts packets by queueing delay.
type Histogram struct {
	Counts [len(DelayBounds) + 1]uint64 // not cumulative; the last is above every bound
	Sum    float64                      // seconds
}

func (h *Histogram) observe(delay time.Duration, packets uint64) {
	bucket := 0
	for bucket < len(DelayBounds) && delay > DelayBounds[bucket] {
		bucket++
	}
	h.Counts[bucket] += packets
	h.Sum += float64(delay*time.Duration(packets)) * 1e-9 //nolint:gosec // a few segments
}

// Count is the number of packets observed.
func (h *Histogram) Count() uint64 {
	var total uint64
	for _, count := range h.Counts {
		total += count
	}
	return total
}

// AddCounters adds the counters of an earlier link, so that they survive its replacement.
// It leaves ByRule alone, as the two may have different rules.
func (s *Stats) AddCounters(earlier *Stats) {
	for verdict := range s.Packets {
		s.Packets[verdict] += earlier.Packets[verdict]
		s.Bytes[verdict] += earlier.Bytes[verdict]
	}
	for class := range s.ByClass {
		s.ByClass[class].Add(&earlier.ByClass[class])
	}
	s.ThinnedAcks += earlier.ThinnedAcks
	s.CapablePackets += earlier.CapablePackets
	s.GuardDrops += earlier.GuardDrops
	s.OverflowDrops += earlier.OverflowDrops
	for bucket, count := range earlier.Delay.Counts {
		s.Delay.Counts[bucket] += count
	}
	s.Delay.Sum += earlier.Delay.Sum
}

// A tally keeps the counters, but leaves the sums over the classes to Snapshot.
type tally Stats

func (t *tally) count(verdict Verdict, bytes float64, packets uint64, class Class, rule uint16) {
	t.ByClass[class].add(verdict, uint64(bytes), packets)
	if rule != 0 && int(rule) <= len(t.ByRule) {
		t.ByRule[rule-1].add(verdict, uint64(bytes), packets)
	}
}

// refuse counts a packet dropped on arrival.
func (t *tally) refuse(p *passage, cause cause) {
	t.count(Drop, p.bytes, p.segments(), p.Class, p.Rule)
	switch cause {
	case byLaw:
	case byGuard:
		t.GuardDrops += p.segments()
	case byBuffer:
		t.OverflowDrops += p.segments()
	}
}

// signalled is the bytes marked or dropped.
func (t *tally) signalled() (bytes uint64) {
	for class := range t.ByClass {
		bytes += t.ByClass[class].Bytes[Mark] + t.ByClass[class].Bytes[Drop]
	}
	return bytes
}

// Snapshot returns the link's statistics at now.
func (l *Link) Snapshot(now time.Duration) Stats {
	stats := Stats(l.tally)
	var all Counts
	for class := range stats.ByClass {
		all.Add(&stats.ByClass[class])
	}
	stats.Packets, stats.Bytes, stats.ByRule = all.Packets, all.Bytes, slices.Clone(stats.ByRule)
	stats.Backlog = l.Backlog(now)
	// Flows are counted by arriving packets, so on a silent link the count is stale.
	if now < l.shares.tickEnds+roundTrip {
		stats.Flows = l.shares.busyFlows()
	}
	stats.Law = l.control.law.State(make([]float64, 0, len(l.config.Law.Gauges)))
	return stats
}

// A Volume counts bytes since the link began.
type Volume struct {
	Passed    uint64 // went on their way
	Signalled uint64 // were marked or dropped
}

// Volume is cheap, unlike Snapshot.
func (l *Link) Volume() Volume {
	v := Volume{Signalled: l.tally.signalled()}
	for class := range l.tally.ByClass {
		bytes := &l.tally.ByClass[class].Bytes
		if v.Passed += bytes[Accept] + bytes[Mark]; l.config.Mode == Observe {
			v.Passed += bytes[Drop]
		}
	}
	return v
}

// Rate is the bottleneck's rate in force, in bits a second.
func (l *Link) Rate() float64 { return l.config.Rate }
