package datapath

import (
	"slices"
	"sync/atomic"
	"time"

	"aqmd/internal/ecn"
	"aqmd/internal/link"
	"aqmd/internal/packet"
	"aqmd/internal/rules"
	"aqmd/internal/verdict"
)

// A loop serves one kernel queue.
type loop struct {
	shared     *shared
	queue      verdict.Queue
	parser     *packet.Parser
	classifier *rules.Classifier
	mark       uint32
	dropOnly   bool
	batch      batch
	marksOut   uint64 // marks set since the kernel's queue was last found empty

	halted  atomic.Bool
	resting atomic.Bool // it holds no packet, and waits for one
	turns   atomic.Uint32
}

func newLoop(s *shared, queue verdict.Queue) *loop {
	return &loop{shared: s, queue: queue, batch: batch{arrivals: make([]link.Packet, verdict.BatchSize)}}
}

func (l *loop) configure(config *Config, key packet.Key, matcher *rules.Matcher) {
	l.parser = packet.NewParser(packet.Config{
		Key: key, ToHost: config.Link.Downstream != config.FacesLAN, MTU: config.MTU, Framing: config.Framing,
		Acks: config.Link.ThinAcks,
	})
	l.classifier = rules.NewClassifier(matcher, config.DiffServ)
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
		l.resting.Store(false)
		if err := l.turn(); err != nil {
			return err
		}
		l.turns.Add(1)
		l.resting.Store(!l.batch.holding)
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
	l.describe(packets)
	l.excuseOwnMarks(len(packets) < verdict.BatchSize)
	if err := l.answer(); err != nil || !l.batch.holding || len(packets) < 2 {
		return err
	}
	// A batch arrives at one instant, so its tail is held. On a fast link that is due already.
	l.describe(nil)
	return l.answer()
}

// excuseOwnMarks keeps packets that come back with this loop's mark from counting as conflicts.
// The kernel resumes a packet by its chain's position, so when another program
// adds a chain in front, those that were waiting are queued a second time.
func (l *loop) excuseOwnMarks(drained bool) {
	own := min(l.marksOut, l.batch.conflicts)
	l.batch.conflicts -= own
	if l.marksOut -= own; drained {
		l.marksOut = 0
	}
}

func (l *loop) answer() error {
	l.shared.judge(&l.batch)
	l.marksOut += l.batch.marks
	return l.queue.Send(l.batch.decisions)
}

func (l *loop) describe(packets []verdict.Packet) {
	b := &l.batch
	b.arrivals, b.conflicts, b.malformed = b.arrivals[:len(packets)], 0, 0
	b.packets = packets
	l.parser.SetDevices(l.shared.devices.Load())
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
		class, rule := l.classifier.Classify(&info)
		b.addresses[i] = info.Traits.LAN
		b.arrivals[i] = link.Packet{
			ID: uint64(p.Ticket), Bytes: info.Bytes, Segments: info.Segments,
			ECN: info.ECN, CWR: info.CWR, Flow: info.Flow, Host: info.Host,
			Class: class, Rule: rule, Ack: info.Ack,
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
