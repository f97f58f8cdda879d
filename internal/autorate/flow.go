package autorate

import (
	"time"

	"aqmd/internal/packet"
)

// A flow is one TCP connection. Only what its peer sends is believed, so a LAN host's timestamps count for nothing.
type flow struct {
	ports  uint32
	seen   time.Duration
	used   bool
	opened bool // its handshake was seen

	clock  clock
	tracks [kinds]track

	// Data on its way to the peer, oldest first.
	markers     [markersPerFlow]marker
	oldest, out int
	sent        uint32 // the highest number sampled, or acknowledged
	numbered    bool
	trip        time.Duration // the latest
}

// A marker is when the data up to a sequence number left.
type marker struct {
	end  uint32
	calm bool // the line had no queue on the way out
	at   time.Duration
}

func after(a, b uint32) bool { return int32(a-b) > 0 }

func (f *flow) marker(i int) *marker { return &f.markers[(f.oldest+i)%markersPerFlow] }

func (f *flow) depart(now time.Duration, s *packet.Sample, calm bool) {
	if !s.Sends {
		return
	}
	if f.numbered && !after(s.End, f.sent) {
		// It is sent again, and nobody can tell which copy an acknowledgement is for.
		for f.out > 0 && !after(f.marker(0).end, s.End) {
			f.oldest, f.out = (f.oldest+1)%markersPerFlow, f.out-1
		}
		return
	}
	f.sent, f.numbered = s.End, true
	if f.out > 0 && now-f.marker(0).at > longestQueue {
		f.out = 0
	}
	// The markers are spread over a round trip, and a little more in case it grows.
	if f.out == 0 || f.out < markersPerFlow && now-f.marker(f.out-1).at >= max(f.trip, now-f.marker(0).at)*3/2/markersPerFlow {
		*f.marker(f.out) = marker{s.End, calm, now}
		f.out++
	}
}

// acknowledge returns the last marker that s is the first to acknowledge.
func (f *flow) acknowledge(now time.Duration, s *packet.Sample) (left marker, ok bool) {
	if !s.Acks {
		return left, false
	}
	if !f.numbered || after(s.Reached, f.sent) {
		f.sent, f.numbered = s.Reached, true
	}
	for f.out > 0 && !after(f.marker(0).end, s.Reached) {
		left, ok = *f.marker(0), true
		f.oldest, f.out = (f.oldest+1)%markersPerFlow, f.out-1
	}
	if ok = ok && left.at < now; ok {
		f.trip = now - left.at
	}
	return left, ok
}

func (f *flow) readClock(now time.Duration, stamp uint32, calm bool) {
	track := &f.tracks[oneWay]
	switch delay, news := f.clock.read(now, stamp); news {
	case noNews:
	case newStart:
		track.start(now, calm)
	case newDelay:
		track.add(now, low{delay: delay, at: now, samples: 1}, calm)
	}
}
