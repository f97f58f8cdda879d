package status

import "cmp"

// FillRecent gives each link its rates since before. A link gets none if the
// two reports do not share its counters, as after a restart.
func (r *Report) FillRecent(before *Report) {
	if before == nil || before.PID != r.PID || r.UptimeSeconds <= before.UptimeSeconds {
		return
	}
	earlier := map[string]*Link{}
	for i := range before.Links {
		earlier[before.Links[i].name()] = &before.Links[i]
	}
	for i := range r.Links {
		link := &r.Links[i]
		if old := earlier[link.name()]; old != nil && old.Packets.Total() <= link.Packets.Total() {
			link.FillSince(old, r.UptimeSeconds-before.UptimeSeconds)
		}
	}
}

// FillSince gives the link, its classes and its rules their rates since an earlier report of it.
func (l *Link) FillSince(old *Link, seconds float64) {
	l.Recent = l.since(old, seconds)
	l.fillPortions(old, seconds)
}

func (l *Link) name() string { return l.Interface + " " + l.Direction }

// observing reports a link whose marks and drops are only counted.
func (l *Link) observing() bool { return l.Mode == "observe" }

// Forwarded is the bytes that the link has let through.
func (l *Link) Forwarded() uint64 { return l.forwarded(l.Bytes) }

func (l *Link) forwarded(bytes Verdicts) uint64 {
	if l.observing() {
		return bytes.Total()
	}
	return bytes.Accept + bytes.Mark
}

func (l *Link) since(old *Link, seconds float64) *Recent {
	packets := rise(l.Packets.Total(), old.Packets.Total())
	throughput := 8 * rise(l.Forwarded(), l.forwarded(old.Bytes)) / seconds
	delay := l.Delay.since(old.Delay)
	return &Recent{
		Seconds:           seconds,
		Throughput:        throughput,
		Use:               ratio(throughput, l.Rate),
		PacketsPerSecond:  packets / seconds,
		MarksPerSecond:    rise(l.Packets.Mark, old.Packets.Mark) / seconds,
		DropsPerSecond:    rise(l.Packets.Drop, old.Packets.Drop) / seconds,
		BypassedPerSecond: rise(l.Bypassed, old.Bypassed) / seconds,
		CapableShare:      capableShare(rise(l.CapablePackets, old.CapablePackets), packets),
		DelayMean:         ratio(delay.Sum, delay.count()),
		DelayP50:          delay.quantile(0.5),
		DelayP99:          delay.quantile(0.99),
		measuredDelay:     *cmp.Or(l.MeasuredDelay, new(0.0)),
	}
}

func rise(now, before uint64) float64 { return float64(now - min(before, now)) }

func ratio(part, whole float64) float64 {
	if whole <= 0 {
		return 0
	}
	return part / whole
}

// capableShare stops at 1: a shaper counts a capable packet as it arrives, but its verdict only as it leaves.
func capableShare(capable, packets float64) float64 { return min(ratio(capable, packets), 1) }

func (h Histogram) since(old Histogram) Histogram {
	difference := Histogram{Bounds: h.Bounds, Counts: make([]uint64, len(h.Counts)), Sum: max(h.Sum-old.Sum, 0)}
	for i, count := range h.Counts {
		if i < len(old.Counts) {
			count -= min(old.Counts[i], count)
		}
		difference.Counts[i] = count
	}
	return difference
}

func (h Histogram) count() float64 {
	var total float64
	for _, count := range h.Counts {
		total += float64(count)
	}
	return total
}

// quantile interpolates within a bucket, as Prometheus does. Beyond the last bound it gives that bound.
func (h Histogram) quantile(share float64) float64 {
	if h.Sum == 0 {
		return 0
	}
	rank, lower := share*h.count(), 0.0
	for i, upper := range h.Bounds[:min(len(h.Bounds), len(h.Counts))] {
		count := float64(h.Counts[i])
		if rank <= count {
			return lower + (upper-lower)*ratio(rank, count)
		}
		rank, lower = rank-count, upper
	}
	return lower
}
