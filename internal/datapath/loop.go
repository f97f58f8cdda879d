package datapath

import (
	"slices"
	"sync/atomic"
	"time"

	"aqmd/internal/ecn"
	"aqmd/internal/link"
	"aqmd/internal/packet"
	"aqmd/internal/verdict"
)

// A loop serves one kernel queue.
type loop struct {
	shared   *shared
	queue    verdict.Queue
	parser   *packet.Parser
	mark     uint32
	dropOnly bool
	batch    batch

	halted atomic.Bool
	turns  atomic.Uint32
}

func newLoop(s *shared, queue verdict.Queue) *loop {
	return &loop{shared: s, queue: queue, batch: batch{arrivals: make([]link.Packet, verdict.BatchSize)}}
}

func (l *loop) configure(config *Config, key packet.Key) {
	l.parser = packet.NewParser(packet.Config{
		Key: key, Downstream: config.Link.Downstream, MTU: config.MTU, Framing: config.Framing,
	})
	l.mark = config.Mark
	l.dropOnly = config.DropOnly
	if config.Rewrite || config.DropOnly {
		l.mark = 0
	}
	l.batch.decisions = slices.Grow(l.batch.decisions[:0], config.queueOptions().Held+verdict.BatchSize)
	l.halted.Store(false)
}

func (l *loop) run() error {
	for !l.halted.Load() {
		if err := l.turn(); err != nil {
			return err
		}
		l.turns.Add(1)
		if err := l.queue.Wait(l.patience()); err != nil {
			return err
		}
	}
	return nil
}

func (l *loop) turn() error {
	packets, err := l.queue.Receive()
	if err != nil {
		return err
	}
	if err := l.answer(packets); err != nil || !l.batch.holding || len(packets) < 2 {
		return err
	}
	// A batch arrives at one instant, so its tail is held. On a fast link that is due already.
	return l.answer(nil)
}

func (l *loop) answer(packets []verdict.Packet) error {
	l.describe(packets)
	l.shared.judge(&l.batch)
	return l.queue.Send(l.batch.decisions)
}

func (l *loop) describe(packets []verdict.Packet) {
	b := &l.batch
	b.arrivals, b.conflicts, b.malformed = b.arrivals[:len(packets)], 0, 0
	var info packet.Info
	for i := range packets {
		p := &packets[i]
		l.parser.Parse(p.Data, p.Length, p.GSO, &info)
		if info.Malformed {
			b.malformed++
		}
		if p.Mark&l.mark != 0 {
			b.conflicts++
		}
		if p.Unmarkable || l.dropOnly {
			info.ECN = ecn.NotECT
		}
		b.arrivals[i] = link.Packet{
			ID: uint64(p.Ticket), Bytes: info.Bytes, Segments: info.Segments,
			ECN: info.ECN, Flow: info.Flow, Host: info.Host,
		}
	}
}

// patience is how long the loop may wait for a packet.
func (l *loop) patience() time.Duration {
	if !l.batch.holding {
		return verdict.Forever
	}
	return max(0, l.batch.due-l.batch.now)
}

// flush releases the held packets of a halted loop. Only a path with one loop holds any.
func (l *loop) flush() error {
	l.shared.flush(&l.batch)
	return l.queue.Send(l.batch.decisions)
}
