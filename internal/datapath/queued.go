package datapath

import (
	"slices"

	"aqmd/internal/ecn"
	"aqmd/internal/link"
	"aqmd/internal/packet"
	"aqmd/internal/rules"
	"aqmd/internal/verdict"
)

// A queued carrier serves one NFQUEUE, where each packet waits for its verdict.
type queued struct {
	verdict.Queue
	reader
	shared   *shared
	mark     uint32
	dropOnly bool
	batch    batch
	marksOut uint64 // marks set since the kernel's queue was last found empty
}

func newQueued(s *shared, queue verdict.Queue) *queued {
	return &queued{shared: s, Queue: queue, batch: batch{arrivals: make([]link.Packet, verdict.BatchSize)}}
}

func (q *queued) configure(config *Config, key packet.Key, matcher *rules.Matcher) {
	q.reader = newReader(config, key, matcher)
	q.mark = config.Mark
	q.dropOnly = config.DropOnly
	if config.Rewrite || config.DropOnly {
		q.mark = 0
	}
	q.batch.decisions = slices.Grow(q.batch.decisions[:0], config.queueOptions().Held+verdict.BatchSize)
}

func (q *queued) adopt(old, next *Config, index int) (err error) {
	if next.Rewrite == old.Rewrite {
		return q.Configure(next.queueOptions())
	}
	if err := q.Queue.Close(); err != nil {
		q.Queue = nil
		return err
	}
	q.Queue, err = next.open(index)
	return err
}

func (q *queued) turn() error {
	packets, err := q.Receive()
	if err != nil {
		return err
	}
	q.describe(packets)
	q.excuseOwnMarks(len(packets) < verdict.BatchSize)
	if err := q.answer(); err != nil || !q.batch.holding || len(packets) < 2 {
		return err
	}
	// A batch arrives at one instant, so its tail is held. On a fast link that is due already.
	q.describe(nil)
	return q.answer()
}

// excuseOwnMarks keeps packets that come back with this queue's mark from counting as conflicts.
// The kernel resumes a packet by its chain's position, so when another program
// adds a chain in front, those that were waiting are queued a second time.
func (q *queued) excuseOwnMarks(drained bool) {
	own := min(q.marksOut, q.batch.conflicts)
	q.batch.conflicts -= own
	if q.marksOut -= own; drained {
		q.marksOut = 0
	}
}

func (q *queued) answer() error {
	q.shared.judge(&q.batch)
	q.marksOut += q.batch.marks
	return q.Send(q.batch.decisions)
}

func (q *queued) describe(packets []verdict.Packet) {
	b := &q.batch
	b.arrivals, b.conflicts, b.malformed = b.arrivals[:len(packets)], 0, 0
	b.packets = packets
	q.parser.SetDevices(q.shared.devices.Load())
	var info packet.Info
	for i := range packets {
		p := &packets[i]
		q.parser.Parse(p.Data, p.Length, p.GSO, &info)
		if info.Malformed {
			b.malformed++
		}
		if p.Mark&q.mark != 0 {
			b.conflicts++
		}
		if p.Unmarkable || q.dropOnly {
			info.ECN = ecn.NotECT
		}
		class, rule := q.classifier.Classify(&info)
		b.addresses[i] = info.Traits.LAN
		b.arrivals[i] = link.Packet{
			ID: uint64(p.Ticket), Bytes: info.Bytes, Segments: info.Segments,
			ECN: info.ECN, CWR: info.CWR, Flow: info.Flow, Host: info.Host,
			Class: class, Rule: rule, Ack: info.Ack,
		}
	}
}

func (q *queued) holding() bool { return q.batch.holding }

func (q *queued) wait() error {
	if !q.batch.holding {
		return q.Wait(verdict.Forever)
	}
	return q.Wait(max(0, q.batch.due-q.batch.now))
}

// flush releases the held packets of a halted loop. Only a path with one loop holds any.
func (q *queued) flush() error {
	q.shared.flush(&q.batch)
	return q.Send(q.batch.decisions)
}

// Close does nothing after adopt has failed to open the queue again.
func (q *queued) Close() error {
	if q.Queue == nil {
		return nil
	}
	return q.Queue.Close()
}
