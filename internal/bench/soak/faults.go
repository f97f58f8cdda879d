package soak

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"

	"aqmd/internal/bench/testbed"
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

// variants are settings to reload between.
var variants = []string{
	``,
	`mode = "shape"`,
	`mode = "shape"` + "\n" + `aqm = "codel"`,
	`aqm = "pie"` + "\n" + `fairness = "flow"`,
	`ce = "rewrite"`,
	`local = true`,
	`gso = "on"`,
	`queues = 2`,
}

func (s *soak) writeConfig(settings string) error {
	const config = "[[link]]\ninterface = %q\n%s\nup = { rate = \"%[3]dbit\" }\ndown = { rate = \"%[3]dbit\" }\n"
	return os.WriteFile(s.config, fmt.Appendf(nil, config, testbed.WAN, settings, int(linkRate)), 0o600)
}

func (s *soak) nextVariant() string {
	s.settings = variants[s.random.IntN(len(variants))]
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
	if err := conn.Flush(); err != nil {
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
