package soak

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/config"
	"aqmd/internal/config/units"
)

type fault struct {
	name    string
	inflict func(*soak, context.Context) error
	kills   bool
}

var faults = []fault{
	{name: "kill", inflict: (*soak).kill, kills: true},
	{name: "freeze", inflict: (*soak).freeze},
	{name: "reload", inflict: (*soak).reloadGood},
	{name: "bad reload", inflict: (*soak).reloadBad},
	{name: "firewall flush", inflict: (*soak).flush},
	{name: "flap", inflict: (*soak).flap},
	{name: "recreate interface", inflict: (*soak).recreate},
}

// A variant is settings to reload to, as the keys of a link.
type variant struct {
	keys   []string
	auto   bool // its rates are automatic
	queued bool // it works on NFQUEUE only
}

var variants = []variant{
	{},
	{auto: true},
	{keys: []string{`aqm = "pie"`, `fairness = "flow"`}},
	{keys: []string{`local = true`}},
	{keys: []string{`gso = "on"`}},
	{keys: []string{`mode = "shape"`}, queued: true},
	{keys: []string{`mode = "shape"`, `aqm = "codel"`}, auto: true, queued: true},
	{keys: []string{`ce = "rewrite"`}, queued: true},
	{keys: []string{`queues = 2`}, queued: true},
}

func (s *soak) writeConfig(settings string) error {
	const text = "state_file = %q\n[[link]]\ninterface = %q\n%s\n"
	return os.WriteFile(s.config, fmt.Appendf(nil, text, s.config+".state", testbed.WAN, settings), 0o600)
}

func (s *soak) nextVariant() string {
	next := variants[s.random.IntN(len(variants))]
	if s.InKernel && next.queued { // a second draw, so that most of the time is spent in the kernel
		next = variants[s.random.IntN(len(variants))]
	}
	rate := units.FormatRate(linkRate)
	if next.auto {
		rate = config.AutoRate
	}
	keys := append(slices.Clone(next.keys), fmt.Sprintf("up.rate = %q\ndown.rate = %[1]q", rate))
	if s.queued = next.queued || !s.InKernel; !s.queued {
		keys = append(keys, `datapath = "bpf"`)
	}
	s.settings = strings.Join(keys, "\n")
	return s.settings
}

func (s *soak) startDaemon(ctx context.Context) (err error) {
	if err := s.writeConfig(s.nextVariant()); err != nil {
		return err
	}
	s.daemon, err = s.tb.StartDaemon(ctx, s.Binary, "--config", s.config)
	return err
}

// outage waits for as long as one fault lasts.
func (s *soak) outage(ctx context.Context) error {
	return testbed.Sleep(ctx, s.between(50*time.Millisecond, 500*time.Millisecond))
}

func (s *soak) kill(ctx context.Context) error {
	s.daemon.Kill()
	if err := s.outage(ctx); err != nil {
		return err
	}
	return s.startDaemon(ctx)
}

func (s *soak) freeze(ctx context.Context) error {
	return errors.Join(s.daemon.Signal(syscall.SIGSTOP), s.outage(ctx), s.daemon.Signal(syscall.SIGCONT))
}

func (s *soak) reloadGood(ctx context.Context) error {
	return s.reload(ctx, s.nextVariant(), "success")
}

func (s *soak) reloadBad(ctx context.Context) error {
	return s.reload(ctx, "no_such_key = 1", "failure")
}

func (s *soak) reload(ctx context.Context, settings, result string) error {
	before, err := s.daemon.Scrape(ctx)
	if err != nil {
		return err
	}
	if err := errors.Join(s.writeConfig(settings), s.daemon.Signal(syscall.SIGHUP)); err != nil {
		return err
	}
	return s.awaitMetrics(ctx, "a reload that ends in "+result, before, func(growth testbed.Metrics) bool {
		return growth.Sum("aqmd_reloads_total", "result="+result) == 1
	})
}

func (s *soak) flush(ctx context.Context) error {
	conn, err := nftables.New(nftables.WithNetNSFd(s.tb.Router.FD()))
	if err != nil {
		return err
	}
	conn.FlushRuleset()
	if err := conn.Flush(); err != nil || !s.queued {
		return err
	}
	// A scrape would prompt the daemon to look, so the kernel is asked.
	const limit = 2 * time.Second
	for start := time.Now(); time.Since(start) < limit; {
		if tables, err := conn.ListTables(); err != nil || len(tables) > 0 {
			return err
		}
		if err := testbed.Sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
	return fmt.Errorf("the table is not back after %v", limit)
}

func (s *soak) flap(ctx context.Context) error { return s.unplug(ctx, s.tb.Router.Netlink.LinkSetDown) }

func (s *soak) recreate(ctx context.Context) error { return s.unplug(ctx, s.tb.Router.Netlink.LinkDel) }

func (s *soak) unplug(ctx context.Context, how func(netlink.Link) error) error {
	wan, err := s.tb.Router.Netlink.LinkByName(testbed.WAN)
	if err != nil {
		return err
	}
	return errors.Join(how(wan), s.outage(ctx), s.tb.Repair())
}
