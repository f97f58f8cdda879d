//go:build amd64 || arm64 || arm || riscv64

package actuator

import "time"

const (
	// mostSamples a second bound the daemon's work. Up to about 36 Mbit/s that is every full-sized packet.
	mostSamples = 3000
	// densityWindow holds enough samples to tell the traffic's rate.
	densityWindow = 20 * time.Millisecond
	mostQuantum   = int64(programLimitMOST_QUANTUM)
)

// A density chooses how many bytes a sample stands for.
type density struct {
	since                   time.Duration
	samples, packets, bytes int64
	chosen                  uint32
}

func (d *density) add(sample *Sample) {
	d.samples++
	d.packets += int64(sample.Weight / sample.Bytes)
	d.bytes += int64(sample.Weight)
}

// hasRoom allows watched flows as many samples again.
func (d *density) hasRoom() bool {
	return d.samples < 2*mostSamples*int64(densityWindow)/int64(time.Second)
}

// quantum is 0 while every packet can be a sample.
func (d *density) quantum(now time.Duration) uint32 {
	allowed := int64(max(now-d.since, densityWindow) / (time.Second / mostSamples))
	flooded := d.packets > 2*allowed && d.chosen == 0
	if now-d.since < densityWindow && !flooded {
		return d.chosen
	}
	d.chosen = 0
	if d.packets > allowed {
		due := int64((now-d.since)/(time.Second/mostSamples)) + 1
		d.chosen = uint32(min(d.bytes/due, mostQuantum))
	}
	d.since, d.samples, d.packets, d.bytes = now, 0, 0, 0
	return d.chosen
}
