package daemon

import (
	"fmt"
	"strings"
	"time"

	"aqmd/internal/config/units"
	"aqmd/internal/daemon/firewall"
	"aqmd/internal/link"
)

// refresh reads the table and the interfaces, and mends what it can.
func (d *daemon) refresh() {
	counters, err := d.watchTable()
	if err != nil {
		d.warnings.set(warnTable, "traffic may go unmanaged: "+err.Error()+"; trying again every second")
	} else {
		d.warnings.clear(warnTable)
	}
	var offloading string
	if names := d.table.Flowtables(); len(names) > 0 && len(d.links) > 0 {
		offloading = "flows offloaded to flowtable " + strings.Join(names, ", ") + " go unmanaged: " +
			"remove the 'flow add' rule (on OpenWrt, turn flow offloading off)"
	}
	d.warnings.set(warnFlowtable, offloading)

	devices := newDeviceFinder(d.devices)
	for _, l := range d.links {
		if counted, ok := counters[l.counter()]; ok {
			l.bypass.update(counted, l.snapshot().Passed)
		}
		l.watchDevice(devices)
		l.updateState(err == nil)
	}
}

// watchTable writes the table again if someone changed it, and returns its counters.
func (d *daemon) watchTable() (map[string]uint64, error) {
	intact, err := d.table.Intact()
	if d.table.Queue() == "" {
		return nil, nil // no link needs a table, so the kernel need not have nftables
	}
	if err != nil {
		return nil, err
	}
	if !intact {
		if err := d.writeTable(); err != nil {
			return nil, err
		}
		d.restores++
		d.log.Warn("restored table inet " + firewall.TableName + ", which another program had changed or removed")
	}
	return d.table.Counters()
}

// sample is the work of one tick.
func (d *daemon) sample() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.refresh()
	for _, l := range d.links {
		l.sample(d.now())
	}
	d.service.watching()
}

func (l *managedLink) sample(now time.Duration) {
	l.bypass.settle(l.verdictsSent)
	s := l.snapshot()
	next := reading{
		at: now, device: l.device.index, deviceBytes: l.device.bytes,
		bytes:    s.Bytes[link.Accept] + s.Bytes[link.Mark],
		packets:  s.Packets[link.Accept] + s.Packets[link.Mark],
		signals:  s.Packets[link.Mark] + s.Packets[link.Drop],
		bypassed: l.bypass.total, conflicts: s.MarkConflicts,
	}
	next.judgedBytes = next.bytes
	if l.downstream() || l.Mode == link.Observe {
		next.judgedBytes += s.Bytes[link.Drop] // the interface carried those too
	}
	l.traffic.add(next)

	l.warnings.expire(now)
	if next.conflicts > l.last.conflicts && l.rule(l.queue).Mark != 0 {
		l.warnings.note(warnMarkConflict, now, fmt.Sprintf("another program also uses packet mark bit %#08x, "+
			"which aqmd clears: set mark to a bit that is free, or ce = \"rewrite\"", l.mark))
	}
	if next.bypassed > l.last.bypassed {
		l.warnings.note(warnBypass, now, fmt.Sprintf("%d packets have bypassed aqmd because it could not keep up: "+
			"give it more CPU or priority, or more queues", next.bypassed))
	}
	l.last = next

	if rate, ok := l.traffic.skipped(l.Rate); ok && !l.hidden() {
		l.warnings.note(warnUnmanaged, now, fmt.Sprintf("%s crossed the interface unmanaged: %s",
			units.DisplayRate(rate), l.waysToSkip()))
	}
	if level, ok := l.traffic.plateau(l.Rate); ok {
		l.warnings.note(warnRate, now, fmt.Sprintf("traffic stayed at %s, %.0f%% of the rate, with no signal from aqmd: "+
			"if that was all the link could carry, the rate is set too high", units.DisplayRate(level), 100*level/l.Rate))
	}
}

func (l *managedLink) waysToSkip() string {
	const others = "look for flow offloading or bridging, which skip the hooks, or a firewall rule that drops it"
	switch {
	case l.OwnRule:
		return fmt.Sprintf("check that your rule sends it to queue %d", l.queue)
	case l.local:
		return others
	default:
		return "set local = true if it is the router's own or a VPN's; else " + others
	}
}
