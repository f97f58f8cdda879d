// Package datapath runs the packet loops of one link: from the kernel's queues, through the link, and
// back as verdicts. On the in-kernel path samples take the place of packets, and orders that of verdicts.
package datapath

import (
	"errors"
	"net/netip"
	"sync"
	"time"

	"aqmd/internal/actuator"
	"aqmd/internal/link"
	"aqmd/internal/packet"
	"aqmd/internal/rules"
	"aqmd/internal/verdict"
)

// The reasons why Start cannot bind that a caller can mend, for errors.Is.
var (
	ErrNoPrivilege = verdict.ErrNoPrivilege
	ErrQueueTaken  = verdict.ErrQueueTaken
)

var (
	errStopped      = errors.New("the packet path has stopped")
	errOtherNumbers = errors.New("a running packet path cannot change its kind or its queue numbers")
)

// A Path is a running link. Its methods are safe for concurrent use.
type Path struct {
	shared   shared
	key      packet.Key
	failed   chan error
	closed   chan struct{}
	renewing sync.WaitGroup
	program  *actuator.Actuator // nil on NFQUEUE
	observes bool               // and gives it no orders

	// control guards the rest. To change a loop, its holder first halts them all.
	control sync.Mutex
	config  Config
	matcher *rules.Matcher
	loops   []*loop // empty once stopped
	running sync.WaitGroup
}

// Start binds the queues, in the calling thread's network namespace, and runs their loops.
func Start(config Config) (*Path, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	p := newPath(config)
	askForShortSlices()
	if err := p.open(); err != nil {
		return nil, errors.Join(err, p.close())
	}
	p.resume()
	if config.Renew != nil {
		p.renewing.Go(func() { p.keepRenewing(config.Renew) })
	}
	return p, nil
}

func (p *Path) open() (err error) {
	if p.config.InKernel != nil {
		if p.program, err = actuator.Open(p.config.programSettings()); err != nil {
			return err
		}
		p.observes, p.shared.lag = p.config.Link.Mode == link.Observe, latestSample
		p.add(&sampled{Actuator: p.program, shared: &p.shared})
		return nil
	}
	for index := range p.config.loops() {
		queue, err := p.config.open(index)
		if err != nil {
			return err
		}
		p.add(newQueued(&p.shared, queue))
	}
	return nil
}

func newPath(config Config) *Path {
	p := &Path{
		key: packet.NewKey(), failed: make(chan error, 1), closed: make(chan struct{}),
		config: config, matcher: rules.NewMatcher(config.Rules),
	}
	p.shared.start(&config)
	return p
}

// Reconfigure applies a config with the same queue numbers and loses no packet.
// A link that changes in nothing but its rate keeps its state; otherwise the
// packets that it holds are released. Counters carry on either way.
//
// A config that is refused changes nothing. A later error stops the path, and also arrives on Failed.
func (p *Path) Reconfigure(config Config) error {
	p.control.Lock()
	defer p.control.Unlock()
	if len(p.loops) == 0 {
		return errStopped
	}
	if config.Queue != p.config.Queue || config.loops() != len(p.loops) || !config.countsLike(&p.config) {
		return errOtherNumbers
	}
	if err := config.check(); err != nil {
		return err
	}
	if !config.sameRules(&p.config) {
		p.matcher = rules.NewMatcher(config.Rules) // while the loops still run with the old one
	}
	p.halt()
	if err := p.apply(config); err != nil {
		err = errors.Join(err, p.close())
		p.fail(err)
		return err
	}
	p.resume()
	return nil
}

func (p *Path) apply(config Config) error {
	keepLink := sameButRate(&p.config.Link, &config.Link) && config.sameRules(&p.config)
	if !keepLink || config.Rewrite != p.config.Rewrite {
		if err := p.loops[0].flush(); err != nil {
			return err
		}
	}
	if !keepLink {
		p.shared.replace(&config)
	} else {
		p.shared.retune(&config)
	}
	old := p.config
	p.config = config

	for index, l := range p.loops {
		if err := l.adopt(&old, &config, index); err != nil {
			return err
		}
	}
	return nil
}

// Attach puts an in-kernel path on the interface with that index, or with 0 on none. Call
// it again whenever the interface may have been replaced. NFQUEUE's rules do that by name.
func (p *Path) Attach(index int) error {
	p.control.Lock()
	defer p.control.Unlock()
	if p.program == nil || len(p.loops) == 0 {
		return nil
	}
	return p.program.Attach(index)
}

// SetDevices gives the addresses of each device, by any name that lasts. A device counts as one host.
func (p *Path) SetDevices(devices map[string][]netip.Addr) {
	p.shared.devices.Store(packet.NewDevices(p.key, devices))
}

// SetUnqueued gives the rate, in bits a second, of traffic that uses the line and never meets the queues.
func (p *Path) SetUnqueued(rate float64) { p.shared.setUnqueued(rate / 8) }

// Snapshot returns the counters and the link's state. It still works after Stop.
func (p *Path) Snapshot() Snapshot {
	snapshot := p.shared.snapshot()
	if p.program != nil {
		snapshot.adopt(p.program.Counts(), p.observes)
	}
	return snapshot
}

// TakeHosts appends the bytes of each LAN host since the last call, without those dropped on arrival.
func (p *Path) TakeHosts(hosts []packet.HostBytes) []packet.HostBytes {
	return p.shared.takeHosts(hosts)
}

// Shortfall is nil unless the kernel granted less buffer than was asked for, as it
// may in a container. The path still works, so it is only a warning.
func (p *Path) Shortfall() error {
	p.control.Lock()
	defer p.control.Unlock()
	if len(p.loops) == 0 {
		return nil
	}
	return p.loops[0].Shortfall()
}

// Alive reports whether every loop completes a turn within the timeout. It wakes idle ones.
func (p *Path) Alive(timeout time.Duration) bool {
	p.control.Lock()
	loops := p.loops
	before := make([]uint32, len(loops))
	for i, l := range loops {
		before[i] = l.turns.Load()
		l.Wake()
	}
	p.control.Unlock()

	deadline := time.Now().Add(timeout)
	for i, l := range loops {
		for pause := time.Millisecond; l.turns.Load() == before[i]; pause *= 2 {
			left := time.Until(deadline)
			if left <= 0 {
				return false
			}
			select {
			case <-p.closed:
				return false
			case <-time.After(min(pause, left)):
			}
		}
	}
	return len(loops) > 0
}

// Failed delivers the first error that ended a loop. The caller should then Stop.
func (p *Path) Failed() <-chan error { return p.failed }

// Stop releases held packets, accepts unread ones and unbinds. Remove the queue
// rule first, or give it the bypass flag. A second call does nothing.
func (p *Path) Stop() error {
	defer p.renewing.Wait() // after the unlock, which it may be waiting for
	p.control.Lock()
	defer p.control.Unlock()
	if len(p.loops) == 0 {
		return nil
	}
	p.halt()
	return errors.Join(p.loops[0].flush(), p.close())
}

func (p *Path) add(c carrier) {
	verdict.AddProcessors(1)
	p.loops = append(p.loops, &loop{carrier: c})
}

func (p *Path) resume() {
	for _, l := range p.loops {
		l.configure(&p.config, p.key, p.matcher)
		l.halted.Store(false)
		p.running.Go(func() {
			if err := l.run(); err != nil {
				p.fail(err)
			}
		})
	}
}

// halt ends the loops. Packets wait in the kernel meanwhile.
func (p *Path) halt() {
	for _, l := range p.loops {
		l.halted.Store(true)
		l.Wake()
	}
	p.running.Wait()
}

func (p *Path) fail(err error) {
	select {
	case p.failed <- err:
	default:
	}
}

func (p *Path) close() (err error) {
	for _, l := range p.loops {
		err = errors.Join(err, l.Close())
	}
	verdict.AddProcessors(-len(p.loops))
	p.loops = nil
	close(p.closed)
	return err
}

// A Snapshot is the link's state, with the path's own counters.
type Snapshot struct {
	link.Stats
	Counters
	Rules []rules.Rule // those that ByRule counts
}

// Add carries over the counters of an earlier link or path.
func (s *Snapshot) Add(earlier *Snapshot) {
	s.AddCounters(&earlier.Stats)
	rules.CarryCounts(s.ByRule, s.Rules, earlier.ByRule, earlier.Rules)
	s.Seen += earlier.Seen
	s.Passed += earlier.Passed
	s.MarkConflicts += earlier.MarkConflicts
	s.Malformed += earlier.Malformed
	s.Unseen += earlier.Unseen
	s.Multicast.Add(earlier.Multicast)
	s.Exempt.Add(earlier.Exempt)
}

// Counters count queue messages, so a GSO packet is one.
type Counters struct {
	Seen          uint64 // read from the kernel
	Passed        uint64 // accepted, marked or not; counted before the verdict is sent
	MarkConflicts uint64 // arrived with aqmd's mark bit already set
	Malformed     uint64

	// These are the in-kernel path's. On NFQUEUE the firewall counts them.
	Unseen            uint64 // packets that the daemon was too late to hear of
	Multicast, Exempt actuator.Count
}
