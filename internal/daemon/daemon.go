// Package daemon wires config, packet paths, firewall and HTTP together, and
// keeps them right while the system changes around them.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aqmd/internal/config"
	"aqmd/internal/daemon/firewall"
	"aqmd/internal/daemon/state"
	"aqmd/internal/daemon/status"
	"aqmd/internal/daemon/web"
	"aqmd/internal/datapath"
)

// tick is how often the daemon looks at its table and interfaces. Polling needs
// no recovery from lost events, and a subscription to the ruleset would slow
// every large set that another program loads.
const tick = time.Second

// Options are what Run needs from its caller.
type Options struct {
	// Load returns the config: at the start, and again for each value on Reload.
	Load   func() (config.Config, error)
	Reload <-chan os.Signal
	Log    *slog.Logger
}

type daemon struct {
	log     *slog.Logger
	started time.Time
	failed  chan error // the first packet loop to end by itself
	service *service
	// Only Run's goroutine uses these.
	remembered *state.File
	saveFailed bool

	// mu guards the rest. HTTP takes it to make a report; no packet loop ever does.
	mu           sync.Mutex
	config       config.Config
	links        []*managedLink
	lines        map[string]*line // by interface
	table        *firewall.Table
	devices      *netlink.Handle
	server       *web.Server
	address      string // where server listens
	surroundings surroundings
	warnings     warnings
	restores     uint64
	reloads      status.Reloads
	settled      bool // apply has succeeded, so every link has a path
}

// Run manages the configured links until ctx ends or a packet loop fails.
// However it returns, it leaves nothing in the kernel.
func Run(ctx context.Context, options Options) (err error) {
	initial, err := options.Load()
	if err != nil {
		return err
	}
	lock, err := firewall.Acquire()
	if err != nil {
		return err
	}
	defer lock.Release()
	devices, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return fmt.Errorf("open a socket to watch interfaces: %w", err)
	}
	defer devices.Close()

	d := &daemon{
		log: options.Log, started: time.Now(), failed: make(chan error, 1), service: newService(options.Log),
		table: lock.Table(), devices: devices, warnings: newWarnings(options.Log), remembered: &state.File{},
	}
	defer func() { err = errors.Join(err, d.stop()) }()
	if err := d.start(initial); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go d.service.feedWatchdog(ctx)

	// Ticks fall on the paths' renewals, as waking costs an idle daemon more than its work.
	ticker := time.NewTimer(datapath.UntilNext(tick))
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			d.log.Info("stopping")
			return nil
		case err = <-d.failed:
		case <-options.Reload:
			err = d.reload(options.Load)
		case <-ticker.C:
			ticker.Reset(datapath.UntilNext(tick))
			if d.sample(); d.remembered.Due(d.now()) {
				d.saveRates()
			}
		}
		if err != nil {
			return err
		}
	}
}

func (d *daemon) now() time.Duration { return time.Since(d.started) }

func (d *daemon) start(initial config.Config) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.apply(initial); err != nil {
		return err
	}
	if d.table.Queue() == firewall.CompatQueue {
		d.log.Info("the kernel has no nft_queue, so the rules use the xtables target; " +
			"leave table inet " + firewall.TableName + " out of a saved ruleset, which would not load with it")
	}
	d.log.Info("started", "links", len(d.links), "listen", d.address)
	d.service.ready(d.links)
	return nil
}

// reload fails only if it could neither apply the new config nor return to the old one.
func (d *daemon) reload(load func() (config.Config, error)) error {
	d.service.reloading()
	next, err := load()

	d.mu.Lock()
	defer d.mu.Unlock()
	d.refresh()
	d.noteRates()
	if err == nil {
		if err = d.apply(next); err != nil {
			if undoErr := d.apply(d.config); undoErr != nil {
				return fmt.Errorf("reload: %w; and the old config no longer works: %w", err, undoErr)
			}
		}
	}
	if err != nil {
		d.reloads.Failed++
		d.reloads.LastError = err.Error()
		d.warnings.clear(warnReload) // so that each refusal is logged
		d.warnings.set(warnReload, "the reload was refused and the old config stays in force: "+err.Error())
	} else {
		d.reloads.Succeeded++
		d.reloads.LastError = ""
		d.warnings.clear(warnReload)
		d.log.Info("reloaded", "links", len(d.links))
	}
	d.service.ready(d.links)
	return nil
}

// stop ends the paths before it removes the table. Their rules let packets pass
// once nobody is bound, whereas removing a chain drops what is queued.
func (d *daemon) stop() (err error) {
	d.service.stopping()
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.settled {
		d.noteRates()
		defer d.saveRates() // last, since packets must not wait for a disk
	}
	d.settled = false
	for _, link := range d.links {
		err = errors.Join(err, link.stop())
	}
	d.links = nil
	d.arrangeLines(config.Config{})
	_, removeErr := d.table.Remove()
	return errors.Join(err, removeErr, d.listen(""))
}

// Cleanup removes what a killed daemon left, and reports whether there was anything.
func Cleanup() (removed bool, err error) {
	lock, err := firewall.Acquire()
	if errors.Is(err, firewall.ErrRunning) {
		return false, errors.New("aqmd is running, so its table stays: stop it, and it cleans up by itself")
	} else if err != nil {
		return false, err
	}
	defer lock.Release()
	return lock.Table().Remove()
}
