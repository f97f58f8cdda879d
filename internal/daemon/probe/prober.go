// Package probe measures round trips through one interface, with no privilege if need be.
//
// It prefers ICMP echo. Where the kernel allows this process none, or the peer answers none,
// it sends the first packet of a TCP handshake, to which an open port and a closed one both reply.
package probe

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// leastGap holds probes to ten a second, whatever is asked.
	leastGap = 100 * time.Millisecond
	// patience is how many probes in a row may go unanswered before the other kind is tried. A full buffer
	// can hold as many, so they must also have been awaited for patientFor.
	patience, patientFor = 3, 500 * time.Millisecond
	// idleAfter closes the sockets, since stamping their arrivals costs every packet a little.
	idleAfter = 10 * time.Second
	maxPeers  = 64
)

// An Answer takes the times of a probe and its reply. It may be called from any goroutine.
type Answer func(peer netip.Addr, sent, received time.Time)

// A Prober probes through one interface.
type Prober struct {
	device string
	answer Answer

	// Only Run uses these.
	pingers   [2]*pinger // IPv4, IPv6
	listeners sync.WaitGroup

	mu    sync.Mutex
	peers map[netip.Addr]*peer
	err   error
}

type peer struct {
	knock      bool // it gets TCP
	unanswered int
	since      time.Time // of the first of those
}

// New returns a prober for the interface of that name, which need not exist yet.
func New(device string, answer Answer) *Prober {
	return &Prober{device: device, answer: answer, peers: map[netip.Addr]*peer{}}
}

// Run probes each address as it comes, until ctx ends. It leaves nothing running.
func (p *Prober) Run(ctx context.Context, addresses <-chan netip.Addr) {
	defer p.listeners.Wait()
	defer p.closePingers()
	var idle <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-idle:
			p.closePingers()
		case address := <-addresses:
			err := p.send(ctx, address)
			if err != nil {
				p.closePingers() // Their interface may have been replaced.
			}
			p.note(err)
			idle = time.After(idleAfter)
			select {
			case <-ctx.Done():
			case <-time.After(leastGap):
			}
		}
	}
}

func (p *Prober) note(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.err = err
}

// Err says why the latest probe could not be sent, if so.
func (p *Prober) Err() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.err
}

func (p *Prober) send(ctx context.Context, address netip.Addr) error {
	if !p.shouldKnock(address, time.Now()) {
		if pinger, err := p.pinger(address); err == nil {
			return pinger.ping(address)
		} else if !errors.Is(err, unix.EPERM) && !errors.Is(err, unix.EACCES) {
			return err
		}
	}
	knock, err := startKnock(p.device, address)
	if err != nil {
		return err
	}
	p.listeners.Go(func() {
		if received, ok := knock.await(ctx); ok {
			p.answered(address, true, knock.sent, received)
		}
	})
	return nil
}

// shouldKnock counts a probe of the peer, and changes the kind of one that has been silent.
func (p *Prober) shouldKnock(address netip.Addr, now time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	known := p.peers[address]
	if known == nil {
		if len(p.peers) == maxPeers {
			clear(p.peers)
		}
		known = &peer{}
		p.peers[address] = known
	}
	if known.unanswered >= patience && now.Sub(known.since) >= patientFor {
		*known = peer{knock: !known.knock}
	}
	if known.unanswered++; known.unanswered == 1 {
		known.since = now
	}
	return known.knock
}

// answered returns to ping, the lighter kind, if a reply to one was only late.
func (p *Prober) answered(address netip.Addr, knocked bool, sent, received time.Time) {
	p.mu.Lock()
	if known := p.peers[address]; known != nil {
		*known = peer{knock: known.knock && knocked}
	}
	p.mu.Unlock()
	p.answer(address, sent, received)
}

func (p *Prober) pinger(address netip.Addr) (*pinger, error) {
	slot := &p.pingers[0]
	if address.Is6() {
		slot = &p.pingers[1]
	}
	if *slot == nil {
		pinger, err := openPinger(p.device, address.Is6())
		if err != nil {
			return nil, err
		}
		*slot = pinger
		p.listeners.Go(func() {
			pinger.listen(func(peer netip.Addr, sent, received time.Time) { p.answered(peer, false, sent, received) })
		})
	}
	return *slot, nil
}

func (p *Prober) closePingers() {
	for i, pinger := range p.pingers {
		if pinger != nil {
			_ = pinger.conn.Close()
			p.pingers[i] = nil
		}
	}
}
