//go:build amd64 || arm64 || arm || riscv64

package actuator

import (
	"fmt"
	"time"
	"unsafe"
)

// Receive returns the samples that are ready, oldest first, without waiting.
func (a *Actuator) Receive() ([]Sample, error) {
	count := 0
	for ; count < BatchSize && a.Unread(); count++ {
		raw := &a.records[count]
		a.record.RawSample = unsafe.Slice((*byte)(unsafe.Pointer(raw)), unsafe.Sizeof(*raw))
		if err := a.ring.ReadInto(&a.record); err != nil {
			return nil, fmt.Errorf("read a sample: %w", err)
		}
		sample := &a.samples[count]
		*sample = Sample{
			Headers: raw.Headers[:min(int(raw.Length), len(raw.Headers))], At: a.clock.time(raw.Time),
			Length: int(raw.Length), Segments: int(raw.Segments), Bytes: int(raw.Bytes), Weight: int(raw.Weight),
			Overflowed: raw.Overflowed, tcp: raw.Tcp, flow: raw.Flow, group: raw.Group,
		}
		flow := a.follow(sample, time.Duration(raw.Time))
		if a.settings.translates() {
			a.nat.restore(sample, &flow.host, a.settings.Ingress, time.Duration(raw.Time))
		}
		a.density.add(sample)
	}
	a.read += count
	return a.samples[:count], nil
}

// Unread reports whether Receive would find anything.
func (a *Actuator) Unread() bool { return a.ring.AvailableBytes() > 0 }
