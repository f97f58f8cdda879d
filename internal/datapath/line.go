package datapath

import (
	"net/netip"
	"sync"
	"time"

	"aqmd/internal/autorate"
	"aqmd/internal/packet"
)

// A Line measures what lies beyond one interface, and steers those of its rates that are automatic.
// The paths of both directions share it, and it may outlive them. Its methods are safe for concurrent use.
type Line struct {
	epoch  time.Time
	probes chan netip.Addr

	mu        sync.Mutex
	estimator *autorate.Line
}

// NewLine returns a line that sends no probes, and whose rates are not automatic.
func NewLine() *Line {
	return &Line{epoch: time.Now(), probes: make(chan netip.Addr, 1), estimator: autorate.NewLine()}
}

// Configure changes a direction's settings. One that stays automatic keeps what it has found.
func (l *Line) Configure(d autorate.Direction, settings autorate.Settings) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.estimator.Configure(d, settings)
}

// Begin says that the paths now get all traffic.
func (l *Line) Begin() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.estimator.Begin(time.Since(l.epoch))
}

// State describes a direction.
func (l *Line) State(d autorate.Direction) autorate.State {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.estimator.State(time.Since(l.epoch), d)
}

// SetProbing allows or forbids probes. They go to the targets, or without any to the peers of the traffic.
func (l *Line) SetProbing(on bool, targets []netip.Addr) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.estimator.SetProbing(on, targets)
}

// Probes delivers each address whose round trip should be measured at once. It is never closed.
func (l *Line) Probes() <-chan netip.Addr { return l.probes }

// Reply takes the answer to a probe.
func (l *Line) Reply(address netip.Addr, sent, received time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.estimator.Reply(address, sent.Sub(l.epoch), received.Sub(l.epoch))
}

// See takes the first bytes of a packet that an autorate.Sampler chose: downstream
// as it arrives, whatever becomes of it, and upstream as it leaves.
func (l *Line) See(d autorate.Direction, at time.Time, header []byte, length int) {
	var sample [1]packet.Sample
	if sample[0].Read(header, length, d == autorate.Down) {
		l.see(d, at, sample[:])
	}
}

func (l *Line) see(d autorate.Direction, at time.Time, samples []packet.Sample) {
	since := at.Sub(l.epoch)
	l.mu.Lock()
	defer l.mu.Unlock()
	for i := range samples {
		l.estimator.See(since, d, &samples[i])
	}
}

// steer takes the traffic since its last call, and returns the rate to put in force if that is automatic.
// Call it each autorate.SteeringGap while packets flow.
func (l *Line) steer(d autorate.Direction, traffic autorate.Traffic) (rate float64, auto bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Since(l.epoch)
	rate = l.estimator.Steer(now, d, traffic)
	if address, wanted := l.estimator.Probe(now); wanted {
		select {
		case l.probes <- address:
		default:
		}
	}
	return rate, l.estimator.Auto(d)
}
