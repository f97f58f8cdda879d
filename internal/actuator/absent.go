//go:build !(amd64 || arm64 || arm || riscv64)

package actuator

import "time"

// Built reports whether this build has the program. On MIPS its loader would take the binary past a router's flash.
const Built = false

// An Actuator cannot be opened in this build.
type Actuator struct{ absent }

type absent interface {
	Configure(Settings) error
	Attach(index int) error
	Receive() ([]Sample, error)
	Order(sample *Sample, marks, drops int)
	Expose(sample *Sample, exposed bool)
	SetQueue(Queue)
	Watch(sample *Sample)
	Settle() (unspent int)
	Wait(period time.Duration) error
	Wake()
	Unread() bool
	Counts() Counts
	Shortfall() error
	Close() error
}

// Open fails with ErrNotBuilt.
func Open(Settings) (*Actuator, error) { return nil, ErrNotBuilt }
