// Package testbed builds a small internet in private network namespaces, and puts
// load and probes on it. It runs no other program.
//
//	client ──── lan router wan ──── modem ──── server
//	                aqmd            FIFO each way,
//	                                delay line
//
// Any number of testbeds can exist at once, all with the same addresses.
package testbed

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// A Testbed is a running network.
type Testbed struct {
	Client, Router, Modem, Server *Namespace

	topology Topology
	families []bool // the values of "is IPv6" that this kernel has

	// life ends at Close, and with it every load, probe and delay line in workers.
	life    context.Context
	end     context.CancelFunc
	workers sync.WaitGroup
	closing sync.Once
	resume  atomic.Pointer[time.Time]
	// upDetour and downDetour are what Reroute has added to the delay lines.
	upDetour, downDetour atomic.Int64
	chokes               atomic.Uint32
	tunnels              sync.Map // from a tunnel's number to the func() error that digs it once

	mu      sync.Mutex
	failure error
	stalls  []stall
}

// New builds the network. It lasts until Close, or until ctx ends.
func New(ctx context.Context, topology Topology) (*Testbed, error) {
	if err := topology.Validate(); err != nil {
		return nil, err
	}
	tb := &Testbed{topology: topology, families: []bool{false}}
	if _, err := os.Stat("/proc/sys/net/ipv6"); err == nil {
		tb.families = append(tb.families, true)
	}
	tb.life, tb.end = context.WithCancel(ctx)
	if err := tb.build(); err != nil {
		tb.Close()
		return nil, err
	}
	context.AfterFunc(tb.life, tb.Close)
	return tb, nil
}

func (tb *Testbed) build() (err error) {
	for name, ns := range map[string]**Namespace{"client": &tb.Client, "router": &tb.Router, "modem": &tb.Modem, "server": &tb.Server} {
		if *ns, err = NewNamespace(name); err != nil {
			return err
		}
	}
	if err := tb.setSysctls(); err != nil {
		return err
	}
	if err := tb.Repair(); err != nil {
		return err
	}
	if tb.topology.Hosts > 1 {
		if err := acceptEveryHost(tb.Client); err != nil {
			return fmt.Errorf("give each host a hardware address: %w", err)
		}
	}
	if tb.topology.NAT {
		if err := masquerade(tb.Router); err != nil {
			return fmt.Errorf("set up NAT: %w", err)
		}
	}
	if err := tb.startDelayLines(); err != nil {
		return fmt.Errorf("set up the delay line: %w", err)
	}
	return nil
}

// setSysctls pins what a new namespace would otherwise inherit from the machine.
func (tb *Testbed) setSysctls() error {
	common := []string{"net.ipv4.conf.all.rp_filter=0", "net.ipv4.conf.default.rp_filter=0"}
	routers := []string{"net.ipv4.ip_forward=1"}
	hosts := []string{
		"net.ipv4.ip_forward=0",
		"net.ipv4.tcp_ecn=2",             // agree to ECN, and ask for it only where the route says so
		"net.ipv4.tcp_no_metrics_save=1", // a flow learns nothing from earlier ones
		// Large enough that congestion alone limits a flow.
		"net.ipv4.tcp_rmem=4096 4194304 67108864",
		"net.ipv4.tcp_wmem=4096 65536 67108864",
	}
	if len(tb.families) > 1 {
		common = append(common, "net.ipv6.conf.default.disable_ipv6=0", "net.ipv6.conf.default.accept_dad=0",
			"net.ipv6.conf.default.router_solicitations=0")
		routers = append(routers, "net.ipv6.conf.all.forwarding=1")
	}
	for ns, own := range map[*Namespace][]string{tb.Client: hosts, tb.Router: routers, tb.Modem: routers, tb.Server: hosts} {
		if err := errors.Join(ns.Sysctl(common...), ns.Sysctl(own...)); err != nil {
			return err
		}
	}
	if tb.topology.NoTimestamps {
		return tb.Client.Sysctl("net.ipv4.tcp_timestamps=0")
	}
	return nil
}

// fail records that a part of the testbed broke while running.
func (tb *Testbed) fail(err error) {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	if tb.failure == nil && tb.life.Err() == nil {
		tb.failure = err
	}
}

// Err is the first failure of a load, a probe or the delay line. Figures taken
// after one are not to be trusted.
func (tb *Testbed) Err() error {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	return tb.failure
}

// Close stops all that runs in the testbed and removes it. It can be called twice.
func (tb *Testbed) Close() {
	tb.closing.Do(func() {
		tb.mu.Lock()
		tb.end()
		tb.mu.Unlock()
		tb.workers.Wait()
		for _, ns := range []*Namespace{tb.Client, tb.Router, tb.Modem, tb.Server} {
			if ns != nil {
				ns.Close()
			}
		}
	})
}

// A task is something that runs in the background until it is stopped.
type task struct {
	cancel context.CancelFunc
	done   chan struct{}
}

// spawn runs work until it returns or its context ends, at Stop or Close.
func (tb *Testbed) spawn(what string, work func(context.Context) error) task {
	ctx, cancel := context.WithCancel(tb.life)
	t := task{cancel: cancel, done: make(chan struct{})}
	run := func() {
		defer close(t.done)
		defer cancel()
		if err := work(ctx); err != nil && ctx.Err() == nil {
			tb.fail(fmt.Errorf("%s: %w", what, err))
		}
	}
	tb.mu.Lock()
	open := ctx.Err() == nil
	if open {
		tb.workers.Go(run)
	}
	tb.mu.Unlock()
	if !open {
		run() // It ends at once, but must still release what it holds.
	}
	return t
}

// Stop ends the work and waits for it. Its figures can still be read.
func (t task) Stop() {
	t.cancel()
	<-t.done
}

// Done is closed once the work has ended.
func (t task) Done() <-chan struct{} { return t.done }
