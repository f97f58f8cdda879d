package testbed

import (
	"testing"
	"time"

	"aqmd/internal/verdict"
)

func TestDelayRunsFromArrivalUnlessTheClockWasSet(t *testing.T) {
	const delay = 20 * time.Millisecond
	now := time.Unix(1_800_000_000, 0)
	for age, wait := range map[time.Duration]time.Duration{3 * time.Millisecond: 17 * time.Millisecond, time.Hour: delay, -time.Hour: delay} {
		line := delayLine{delay: delay}
		line.hold(&verdict.Packet{Ticket: 7, Arrived: now.Add(-age).UnixMicro()}, now)
		if got := line.held[0]; got.ticket != 7 || got.due.Sub(now) != wait {
			t.Errorf("age %v: packet %d waits %v, want %v", age, got.ticket, got.due.Sub(now), wait)
		}
	}
}
