package aqm

import "math"

const (
	mostBurstRoom = 3  // buffers
	burstMemory   = 10 // seconds

	// Shares of the rate aimed for: all the room is granted below one, none above the other.
	underusedBelow = 0.9
	fullAbove      = 0.99
)

// A burstRoom enlarges a shallow virtual buffer while the link is underused.
// Otherwise every web page's first window would overflow it, and those signals
// would hold the long flows at half the link's rate. On a full link the buffer
// is its plain size, so the room adds no standing delay.
type burstRoom struct {
	earned  float64 // buffers; grows with each signal that an underused link did not need
	granted float64 // buffers
}

// observe takes the load, and the rate in bytes a second that the law aims for.
func (b *burstRoom) observe(load Load, aim float64) {
	elapsed := load.Elapsed.Seconds()
	if elapsed <= 0 {
		return
	}
	use := load.Bytes / (aim * elapsed)
	b.earned *= math.Exp(-elapsed / burstMemory)
	if load.Signalled > 0 && use < underusedBelow {
		b.earned = min(b.earned+1, mostBurstRoom)
	}
	b.granted = b.earned * clamp((fullAbove-use)/(fullAbove-underusedBelow), 0, 1)
}
