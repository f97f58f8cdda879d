package link

import (
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/ecn"
)

// Occupy tells the link of bytes that use the line from now on, but are never queued here.
func (l *Link) Occupy(now time.Duration, bytes float64) {
	if l.shaper != nil {
		l.shaper.free = max(l.shaper.free, now-catchUp) + l.timeFor(bytes)
		return
	}
	backlog := l.model.Drain(now)
	l.period.load.Bytes += bytes
	l.judged = aqm.Packet{Now: now, Bytes: bytes, Backlog: backlog, Delay: l.timeFor(backlog), ECN: ecn.ECT0}
	l.law.Decide(&l.judged) // for the law's count; nothing here can be signalled
	l.model.admit(bytes, backlog > l.guard.ceiling/2)
}
