package daemon

import (
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"slices"
	"strings"

	"aqmd/internal/config"
	"aqmd/internal/daemon/firewall"
	"aqmd/internal/daemon/web"
	"aqmd/internal/datapath"
)

// apply moves from whatever runs to next. After an error the state lies between
// the two, and another apply, or stop, starts from there.
func (d *daemon) apply(next config.Config) error {
	d.settled = false
	if err := d.listen(next.Listen); err != nil {
		return err
	}
	wanted := settingsOf(next, d.forbidsCE)
	if err := d.arrangeLinks(wanted); err != nil {
		return err
	}
	d.recall(next)
	d.arrangeLines(next)
	for _, link := range d.links {
		link.line = d.lines[link.iface]
		link.fit = link.nextFit(fit{})
	}
	// Queues are bound before a rule feeds them, and those that the user numbered go first.
	for _, numbered := range []bool{true, false} {
		for _, link := range d.links {
			if (link.Queue != nil) != numbered {
				continue
			}
			if err := d.run(link); err != nil {
				return fmt.Errorf("%s: %w", link, err)
			}
		}
	}
	if err := d.writeTable(); err != nil {
		return err
	}

	d.config, d.settled = next, true
	for _, link := range d.links {
		link.line.Begin()
		log := link.log.With("rate", link.FormatRate(), "aqm", link.Law.Name, "mode", link.Mode)
		if link.InKernel() {
			log.Info("configured", "datapath", link.Datapath)
		} else {
			log.Info("configured", "queue", link.queue)
		}
	}
	d.warnings.set(warnConfig, strings.Join(next.Warnings, "; "))
	d.surroundings = surroundings{}
	d.watchHosts(true)
	d.refresh()
	debug.FreeOSMemory() // of replaced links, which the runtime would keep for minutes
	return nil
}

// forbidsCE is false if the probe fails. Any link that needs the table then reports why.
func (d *daemon) forbidsCE() bool {
	features, err := d.table.Features()
	return err == nil && !features.SetCE
}

func (d *daemon) listen(address string) (err error) {
	if address == d.address {
		return nil
	}
	if d.server != nil {
		d.server.Close()
	}
	d.server, d.address = nil, ""
	if address == "" {
		return nil
	}
	handler := web.Handler(web.Source{Listen: address, Report: d.report, History: d.history})
	if d.server, err = web.Listen(address, handler, d.log); err == nil {
		d.address = address
	}
	return err
}

// arrangeLinks makes d.links match wanted. It stops the paths that cannot carry
// on, which frees their queue numbers, and starts none.
func (d *daemon) arrangeLinks(wanted []settings) (err error) {
	links := make([]*managedLink, len(wanted))
	for i, want := range wanted {
		if index := slices.IndexFunc(d.links, func(l *managedLink) bool { return l.name == want.name }); index >= 0 {
			links[i] = d.links[index]
			err = errors.Join(err, links[i].adopt(want, wanted))
		} else {
			links[i] = newManagedLink(want, d.log)
		}
	}
	for _, link := range d.links {
		if !slices.Contains(links, link) {
			err = errors.Join(err, link.stop())
			link.log.Info("no longer managed")
		}
	}
	d.links = links
	return err
}

// run starts the link's path, or gives the running one the link's settings.
func (d *daemon) run(link *managedLink) error {
	if err := link.readDevice(newDeviceFinder(d.devices)); err != nil {
		return err
	}
	if link.path != nil {
		return link.path.Reconfigure(link.pathConfig())
	}
	if link.InKernel() {
		return link.start(0, d.failed)
	}
	if link.Queue != nil {
		err := link.start(*link.Queue, d.failed)
		if errors.Is(err, datapath.ErrQueueTaken) {
			return fmt.Errorf("%w: set queue to another number, or leave it out to get a free one", err)
		}
		return err
	}
	for first := config.LockQueue + 1; first+link.Queues-1 <= math.MaxUint16; first++ {
		if slices.ContainsFunc(d.links, func(other *managedLink) bool { return other.binds(first) }) {
			continue
		}
		if err := link.start(uint16(first), d.failed); !errors.Is(err, datapath.ErrQueueTaken) {
			return err
		}
	}
	return fmt.Errorf("no queue number above %d is free: set queue to one that is", config.LockQueue)
}

func (d *daemon) rules() (rules []firewall.Link) {
	for _, link := range d.links {
		if link.HasRules() {
			rules = append(rules, link.rules())
		}
	}
	return rules
}

// writeTable writes the rules for d.links. The counters may come out old or
// new, so accounting starts afresh from them.
func (d *daemon) writeTable() error {
	passed := make([]uint64, len(d.links))
	for i, link := range d.links {
		passed[i] = link.snapshot().Passed
		link.verdictsSent() // only the wait matters
	}
	rules := d.rules()
	if err := d.table.Apply(rules); err != nil || len(rules) == 0 {
		return err
	}
	// Like the paths' own counts, the exceptions must be read before the count that includes them.
	earlier, earlierErr := d.table.Counters()
	counters, err := d.table.Counters()
	for i, link := range d.links {
		if !link.HasRules() {
			continue
		}
		link.lease.Begin()
		before, _ := earlier.Of(link.queue)
		link.unqueued.last, _ = counters.Of(link.queue)
		link.bypass.rebase(link.unqueued.last.Passed, passed[i]+before.Excepted)
	}
	return errors.Join(earlierErr, err)
}
