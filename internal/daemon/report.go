package daemon

import (
	"math"
	"os"

	"aqmd/internal/cli"
	"aqmd/internal/daemon/status"
	"aqmd/internal/link"
)

// report describes the daemon as it is now, not as of the last tick.
func (d *daemon) report() status.Report {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.settled {
		d.refresh()
	}
	report := status.Report{
		Version: cli.Version(), PID: os.Getpid(), UptimeSeconds: d.now().Seconds(),
		QueueRule: string(d.table.Queue()), TableRestores: d.restores, Reloads: d.reloads,
		WarningCounts: map[string]int{}, Links: []status.Link{},
	}
	report.Warnings = d.warnings.list(report.WarningCounts)
	for _, l := range d.links {
		linkReport := l.report(report.WarningCounts)
		linkReport.Hosts = l.hosts.busiest(d.surroundings.deviceNames)
		report.Links = append(report.Links, linkReport)
		report.Ready = report.Ready || l.state == status.Active
	}
	return report
}

func (l *managedLink) report(warningCounts map[string]int) status.Link {
	s, found := l.snapshot(), l.lineState()
	unqueued := l.unqueued.with(&s)
	s.Packets[link.Accept] += unqueued.packets
	s.Bytes[link.Accept] += unqueued.bytes
	report := status.Link{
		Interface: l.iface, Direction: l.direction, Faces: string(l.parent.Faces), State: l.state,
		Rate: found.Rate, AutoRate: l.Auto, RateUnknown: l.Auto && !found.Found,
		AQM: l.Law.Name, Mode: string(l.Mode), Fairness: string(l.Fairness),
		Framing: l.FramingName, Datapath: string(l.Datapath), CE: string(l.CE), Queue: l.queue, Queues: l.Queues,

		Packets: byVerdict(s.Packets), Bytes: byVerdict(s.Bytes),
		CapablePackets: s.CapablePackets, GuardDrops: s.GuardDrops, OverflowDrops: s.OverflowDrops,
		Bypassed: l.bypass.total + s.Unseen, Malformed: s.Malformed, MarkConflicts: s.MarkConflicts,
		UnqueuedBytes: unqueued.bytes, ExemptBytes: unqueued.exemptBytes, ThinnedAcks: s.ThinnedAcks,
		Delay:        status.Histogram{Counts: s.Delay.Counts[:], Sum: s.Delay.Sum},
		BacklogBytes: s.Backlog, Flows: s.Flows, PeakUse: l.traffic.peak / found.Rate,

		Rules: []status.Rule{}, Law: []status.Gauge{}, Warnings: l.warnings.list(warningCounts),
	}
	if l.InKernel() {
		report.Queues = 0
	}
	if found.DelayKnown {
		report.MeasuredDelay = new(found.Delay.Seconds())
	}
	for _, class := range link.Classes {
		report.Classes = append(report.Classes, status.Class{Name: class.String(), Portion: portionOf(s.ByClass[class])})
	}
	for i := range min(len(s.ByRule), len(l.Limits)) {
		report.Rules = append(report.Rules, status.Rule{Number: i + 1, Limit: l.Limits[i], Portion: portionOf(s.ByRule[i])})
	}
	for _, bound := range link.DelayBounds {
		report.Delay.Bounds = append(report.Delay.Bounds, bound.Seconds())
	}
	for i, gauge := range l.Law.Gauges {
		if i < len(s.Law) && !math.IsNaN(s.Law[i]) && !math.IsInf(s.Law[i], 0) {
			report.Law = append(report.Law, status.Gauge{Name: gauge.Name, Value: s.Law[i]})
		}
	}
	return report
}

func portionOf(counts link.Counts) status.Portion {
	return status.Portion{Packets: byVerdict(counts.Packets), Bytes: byVerdict(counts.Bytes)}
}

func byVerdict(counts [link.Hold]uint64) status.Verdicts {
	return status.Verdicts{Accept: counts[link.Accept], Mark: counts[link.Mark], Drop: counts[link.Drop]}
}
