package testbed

import (
	"testing"
	"time"
)

// queued is the kernel's message for a packet.
func queued(id uint32, arrived time.Time) []byte {
	var d delayLine
	d.begin(queuePacket)
	d.put(attrPacketHeader, id, 0)
	d.put(attrTimestamp, uint32(arrived.Unix()>>32), uint32(arrived.Unix()), 0, uint32(arrived.Nanosecond()/1000))
	return d.request
}

func TestDelayRunsFromArrivalUnlessTheClockWasSet(t *testing.T) {
	const delay = 20 * time.Millisecond
	now := time.Unix(1_800_000_000, 0)
	for age, wait := range map[time.Duration]time.Duration{3 * time.Millisecond: 17 * time.Millisecond, time.Hour: delay, -time.Hour: delay} {
		line := delayLine{delay: delay}
		if err := line.hold(queued(7, now.Add(-age)), now); err != nil {
			t.Fatal(err)
		}
		if got := line.held[0]; got.id != 7 || got.due.Sub(now) != wait {
			t.Errorf("age %v: packet %d waits %v, want %v", age, got.id, got.due.Sub(now), wait)
		}
	}
}

func FuzzDelayLineHold(f *testing.F) {
	now := time.Unix(1_800_000_000, 0)
	f.Add(queued(1, now))
	f.Fuzz(func(t *testing.T, message []byte) {
		line := delayLine{delay: time.Millisecond}
		if line.hold(message, now) == nil && len(line.held) > 0 && line.held[0].due.Sub(now) > line.delay {
			t.Errorf("held until %v", line.held[0].due)
		}
	})
}
