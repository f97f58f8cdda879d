package datapath

import (
	"sync/atomic"

	"aqmd/internal/packet"
	"aqmd/internal/rules"
)

// A carrier takes packets from the kernel to the link, and its verdicts back.
type carrier interface {
	// While its loop runs, that alone calls these.
	turn() error
	holding() bool
	wait() error

	// These need the loop halted.
	adopt(old, next *Config, index int) error
	configure(config *Config, key packet.Key, matcher *rules.Matcher)
	flush() error
	Close() error

	Wake()
	Unread() bool
	Shortfall() error
}

// A loop keeps one carrier going.
type loop struct {
	carrier

	halted  atomic.Bool
	resting atomic.Bool // it holds no packet, and waits for one
	turns   atomic.Uint32
}

func (l *loop) run() error {
	for !l.halted.Load() {
		l.resting.Store(false)
		if err := l.turn(); err != nil {
			return err
		}
		l.turns.Add(1)
		l.resting.Store(!l.holding())
		if err := l.wait(); err != nil {
			return err
		}
	}
	return nil
}

// A reader makes sense of one carrier's headers.
type reader struct {
	parser     *packet.Parser
	classifier *rules.Classifier
}

func newReader(config *Config, key packet.Key, matcher *rules.Matcher) reader {
	return reader{
		parser: packet.NewParser(packet.Config{
			Key: key, ToHost: config.toHost(), MTU: config.MTU, Framing: config.Framing, Acks: config.Link.ThinAcks,
		}),
		classifier: rules.NewClassifier(matcher, config.DiffServ),
	}
}
