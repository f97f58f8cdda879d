package daemon

import (
	"slices"
	"time"
)

// A reading holds a link's running counts at one moment.
type reading struct {
	at            time.Duration
	device        int    // the interface's index
	deviceBytes   uint64 // carried by the interface
	judgedBytes   uint64 // of those, the ones that aqmd saw, counted or exempted
	bytes         uint64 // forwarded
	packets       uint64 // forwarded
	unqueuedBytes uint64 // of those forwarded
	signals       uint64 // packets marked or dropped
	bypassed      uint64
	conflicts     uint64
}

// A trafficWatch keeps the last few readings, a tick apart, and draws conclusions from them.
type trafficWatch struct {
	readings     []reading // oldest first
	latest, peak float64   // bits a second
}

const (
	// skipTicks is long enough for a device's lazily updated counters to keep up.
	skipTicks = 3
	// plateauTicks fits within a common speed test.
	plateauTicks = 7
)

func (w *trafficWatch) add(next reading) {
	if len(w.readings) > plateauTicks {
		w.readings = slices.Delete(w.readings, 0, 1)
	}
	w.readings = append(w.readings, next)
	if from, to, ok := w.span(1); ok && to.at-from.at > tick/2 {
		w.latest = bitRate(to.bytes-from.bytes, to.at-from.at)
		w.peak = max(w.peak, w.latest)
	}
}

// span returns the latest reading and the one that many ticks before it.
func (w *trafficWatch) span(ticks int) (from, to reading, ok bool) {
	last := len(w.readings) - 1
	if last < ticks {
		return reading{}, reading{}, false
	}
	return w.readings[last-ticks], w.readings[last], true
}

func bitRate(bytes uint64, elapsed time.Duration) float64 {
	return 8 * float64(bytes) / elapsed.Seconds()
}

// skipped returns the rate of traffic that the interface carried and no rule
// saw, if that is too much to be framing and enough to matter on this link.
func (w *trafficWatch) skipped(linkRate float64) (bitsPerSecond float64, ok bool) {
	const shareOfTraffic, shareOfLink = 0.3, 0.05
	from, to, ok := w.span(skipTicks)
	if !ok || from.device != to.device || to.deviceBytes < from.deviceBytes || to.bypassed != from.bypassed {
		return 0, false
	}
	carried := bitRate(to.deviceBytes-from.deviceBytes, to.at-from.at)
	skipped := carried - bitRate(to.judgedBytes-from.judgedBytes, to.at-from.at)
	return skipped, skipped > shareOfTraffic*carried && skipped > shareOfLink*linkRate
}

// plateau returns the level at which bulk traffic has stayed, if it did so below
// the link's rate and with no signal from aqmd. Some other bottleneck holds it there.
func (w *trafficWatch) plateau(linkRate float64) (bitsPerSecond float64, ok bool) {
	const leastUse, mostUse, spread, bulkBytes = 0.02, 0.9, 0.1, 1000
	from, to, ok := w.span(plateauTicks)
	if !ok || to.signals != from.signals || to.bytes-from.bytes < bulkBytes*(to.packets-from.packets) {
		return 0, false
	}
	level := bitRate(to.bytes-from.bytes, to.at-from.at)
	for i := 1; i < len(w.readings); i++ {
		a, b := w.readings[i-1], w.readings[i]
		if rate := bitRate(b.bytes-a.bytes, b.at-a.at); rate < (1-spread)*level || rate > (1+spread)*level {
			return 0, false
		}
	}
	return level, level > leastUse*linkRate && level < mostUse*linkRate
}
