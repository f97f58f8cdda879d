package daemon

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"aqmd/internal/config/units"
	"aqmd/internal/daemon/firewall"
	"aqmd/internal/daemon/netdev"
	"aqmd/internal/link"
)

// refresh reads the table and the interfaces, and mends what it can.
func (d *daemon) refresh() {
	d.watchRoutes()
	devices := newDeviceFinder(d.devices)
	for _, l := range d.links {
		l.watchDevice(devices, d.misplaced(l))
		l.warnings.set(warnKernel, l.limitations())
	}

	err := d.watchTable()
	if err != nil {
		d.warnings.set(warnTable, "traffic may go unmanaged: "+err.Error()+"; trying again every second")
	} else {
		d.warnings.clear(warnTable)
	}
	var offloading string
	if names := d.table.Flowtables(); len(names) > 0 && slices.ContainsFunc(d.links, func(l *managedLink) bool { return !l.InKernel() }) {
		offloading = "flows offloaded to flowtable " + strings.Join(names, ", ") + " go unmanaged: " +
			`remove the 'flow add' rule (on OpenWrt, turn flow offloading off), or set datapath = "bpf"`
	}
	d.warnings.set(warnFlowtable, offloading)

	var shortfall string
	if err := d.table.Shortfall(); err != nil {
		shortfall = err.Error()
	}
	d.warnings.set(warnKernel, shortfall)
	for _, l := range d.links {
		l.updateState(err == nil)
	}
}

// watchTable reads the table's counters, and writes it again if someone changed it or it no longer suits the system.
func (d *daemon) watchTable() error {
	intact, err := d.table.Intact()
	if d.table.Queue() == "" {
		return nil // no link needs a table, so the kernel need not have nftables
	}
	if err != nil {
		return err
	}
	if !intact {
		if err := d.writeTable(); err != nil {
			return err
		}
		d.restores++
		d.log.Warn("restored table inet " + firewall.TableName + ", which another program had changed or removed")
		return nil
	}
	counters, err := d.table.Counters()
	for _, l := range d.links {
		if tally, ok := counters.Of(l.queue); ok && l.HasRules() {
			l.bypass.update(tally.Passed, l.snapshot().Passed+tally.Excepted)
			l.unqueued.update(tally, l.framing(), l.device.mtu)
		}
	}
	if err != nil || d.table.Serves(d.rules()) {
		return err
	}
	return d.writeTable()
}

// sample is the work of one tick.
func (d *daemon) sample() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if slices.ContainsFunc(d.links, func(l *managedLink) bool { return l.traffic.latest > 0 }) {
		d.table.WatchConntrack()
	}
	d.refresh()
	for _, l := range d.links {
		l.sample(d.now())
		d.watchSkipped(l)
		l.remember(d.now())
	}
	d.watchHosts(false)
	d.noteRates()
	d.service.watching()
}

func (l *managedLink) sample(now time.Duration) {
	l.bypass.settle(l.verdictsSent)
	s := l.snapshot()
	unqueued := l.unqueued.with(&s)
	next := reading{
		at: now, device: l.device.index, deviceBytes: l.device.bytes,
		bytes:    s.Bytes[link.Accept] + s.Bytes[link.Mark] + unqueued.bytes,
		packets:  s.Packets[link.Accept] + s.Packets[link.Mark] + unqueued.packets,
		signals:  s.Packets[link.Mark] + s.Packets[link.Drop],
		bypassed: l.bypass.total + s.Unseen, conflicts: s.MarkConflicts, unqueuedBytes: unqueued.bytes,
	}
	next.judgedBytes = next.bytes + unqueued.exemptBytes
	if l.downstream() || l.Mode == link.Observe {
		next.judgedBytes += s.Bytes[link.Drop] // the interface carried those too
	}
	l.traffic.add(next)
	l.makeRoom(l.last, next)

	l.warnings.expire(now)
	if next.conflicts > l.last.conflicts && l.feed(l.queue).Mark != 0 {
		l.warnings.note(warnMarkConflict, now, fmt.Sprintf("another program also uses packet mark bit %#08x, "+
			"which aqmd clears: set mark to a bit that is free, or ce = \"rewrite\"", l.mark))
	}
	if next.bypassed > l.last.bypassed {
		remedy := "give it more CPU or priority"
		if !l.InKernel() {
			remedy += ", or more queues"
		}
		l.warnings.note(warnBypass, now, fmt.Sprintf("%d packets have bypassed aqmd because it could not keep up or had stalled: %s", next.bypassed, remedy))
	}
	l.last = next
	l.watchRate(now)
	l.refit(now)
}

func (d *daemon) watchSkipped(l *managedLink) {
	if rate, ok := l.traffic.skipped(l.usualRate()); ok && !l.hidden() {
		l.warnings.note(warnUnmanaged, d.now(), fmt.Sprintf("%s crossed the interface unmanaged: %s", units.DisplayRate(rate), d.waysToSkip(l)))
	}
}

func (d *daemon) waysToSkip(l *managedLink) string {
	const others = "look for flow offloading or bridging, which skip the hooks, or a firewall rule that drops it"
	const own = "set local = true if it is the router's own; else " + others
	if l.InKernel() {
		return "look for offloading in hardware, an XDP program, or a tc program that takes packets before aqmd's"
	}
	if l.OwnRule {
		return fmt.Sprintf("check that your rule sends it to queue %d", l.queue)
	}
	if misplaced := d.misplaced(l); misplaced != "" {
		return misplaced
	}
	if l.parent.Local {
		return others
	}
	tunnels := slices.DeleteFunc(netdev.Tunnels(d.devices), func(name string) bool { return slices.Contains(d.config.Interfaces(), name) })
	if len(tunnels) > 0 {
		return fmt.Sprintf("if it is a tunnel's, set interface = %q, where hosts can be told apart; %s", tunnels[0], own)
	}
	return own
}
