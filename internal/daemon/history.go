package daemon

import (
	"time"

	"aqmd/internal/daemon/web"
)

// remember adds a tick to the link's devices and history. Like its counters, they outlast a reload.
func (l *managedLink) remember(now time.Duration) {
	report := l.report(map[string]int{})
	l.hosts.add(l.path.TakeHosts, report.Forwarded(), now)
	report.Rules = nil // history has no use for them, and keeps the report
	l.history.Record(now, &report)
}

func (d *daemon) history(query web.HistoryQuery) web.History {
	d.mu.Lock()
	defer d.mu.Unlock()
	history := web.History{Links: []web.LinkHistory{}}
	for _, l := range d.links {
		points := l.history.After(query.Span, query.After)
		history.Links = append(history.Links, web.LinkHistory{Interface: l.iface, Direction: l.direction, Points: points})
	}
	return history
}
