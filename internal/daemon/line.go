package daemon

import (
	"context"
	"maps"

	"aqmd/internal/autorate"
	"aqmd/internal/config"
	"aqmd/internal/daemon/probe"
	"aqmd/internal/daemon/state"
	"aqmd/internal/datapath"
	"aqmd/internal/link"
)

// A line is what lies beyond one interface. Both its links share it, for as long as the config names the interface.
type line struct {
	*datapath.Line
	prober     *probe.Prober
	stopProber func()
	acks       ackListener
}

func startLine(iface string) *line {
	measured := datapath.NewLine()
	prober := probe.New(iface, measured.Reply)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		prober.Run(ctx, measured.Probes())
	}()
	return &line{Line: measured, prober: prober, stopProber: func() {
		cancel()
		<-done
	}}
}

func (l *line) stop() {
	l.stopProber()
	l.acks.stop()
}

// arrangeLines makes d.lines match the interfaces of next.
func (d *daemon) arrangeLines(next config.Config) {
	lines := map[string]*line{}
	for _, l := range next.Links {
		kept := d.lines[l.Interface]
		if kept == nil {
			kept = startLine(l.Interface)
		}
		kept.Configure(autorate.Up, d.rateSettings(name{l.Interface, "up"}, l.Up))
		kept.Configure(autorate.Down, d.rateSettings(name{l.Interface, "down"}, l.Down))
		kept.SetProbing(l.Probes(), l.Probe.Targets)
		if l.Down != nil || !l.Up.HasRules() {
			kept.acks.stop()
		} else if err := kept.acks.listen(kept.Line); err != nil {
			d.log.Info("cannot overhear acknowledgements (kernel module nfnetlink_log), so only probes show the line's delay", "interface", l.Interface, "reason", err)
		}
		lines[l.Interface] = kept
	}
	for iface, old := range d.lines {
		if lines[iface] == nil {
			old.stop()
		}
	}
	d.lines = lines
}

func (d *daemon) rateSettings(who name, direction *config.Direction) autorate.Settings {
	switch {
	case direction == nil:
		return autorate.Settings{Rate: autorate.Highest}
	case direction.Auto:
		least, most := direction.RateRange()
		return autorate.Settings{Auto: true, Rate: d.remembered.Rate(who.String()), Min: least, Max: most}
	default:
		return autorate.Settings{Rate: direction.Rate}
	}
}

// recall opens the state file, unless it is open or nothing needs it.
func (d *daemon) recall(next config.Config) {
	var path string
	switch {
	case !next.HasAutoRate():
		return
	case next.StateFile != nil:
		path = *next.StateFile
	default:
		path = state.DefaultPath()
	}
	if path == d.remembered.Path() {
		return
	}
	var err error
	if d.remembered, err = state.Open(path); err != nil {
		d.log.Info("ignoring the state file, so automatic rates start afresh", "path", path, "reason", err)
	}
}

// noteRates takes each link's last good rate. One whose rate is fixed for now keeps the one it had.
func (d *daemon) noteRates() {
	rates := state.Rates{}
	for _, l := range d.links {
		rates[l.String()] = d.remembered.Rate(l.String())
		if found := l.lineState(); l.Auto && found.Found && l.Mode != link.Observe {
			rates[l.String()] = found.Capacity
		}
	}
	maps.DeleteFunc(rates, func(_ string, rate float64) bool { return rate == 0 })
	d.remembered.Keep(rates)
}

// saveRates needs no lock, so a slow disk need keep no report waiting.
func (d *daemon) saveRates() {
	err := d.remembered.Save(d.now())
	if err != nil && !d.saveFailed {
		d.log.Warn("cannot keep the automatic rates, so a restart will begin without them: "+
			`set state_file to a place that aqmd may write, or to ""`, "error", err)
	}
	d.saveFailed = err != nil
}
