package household

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"aqmd/internal/bench/testbed"
)

// A Point moves every load away from its own line and path.
type Point struct {
	// Scale multiplies the rates of the line. Frames grow and pages come more often by
	// as much, so each keeps its part of the line. The number of flows stays.
	Scale float64 `json:"scale"`
	// RTT, unless 0, replaces the path's round-trip time.
	RTT time.Duration `json:"rtt_ns,omitempty"`
	// Keyframe, unless 0, is how long a keyframe occupies the line.
	Keyframe time.Duration `json:"keyframe_ns,omitempty"`
	// Seed picks the times of the pages.
	Seed uint64 `json:"seed"`
}

// Home is the point at which the bounds were set.
var Home = Point{Scale: 1, Seed: 1}

func (p Point) validate() error {
	switch {
	case !(p.Scale >= 0.25 && p.Scale <= 20):
		return fmt.Errorf("a scale of %g: must be from 0.25 to 20", p.Scale)
	case p.Keyframe < 0 || p.Keyframe > 500*ms:
		return fmt.Errorf("a keyframe of %v: must be from 0 to 500ms, the modem's buffer", p.Keyframe)
	}
	return nil
}

// String names what differs from Home, each part after a space.
func (p Point) String() (text string) {
	if p.Scale != Home.Scale {
		text += fmt.Sprintf(" ×%g", p.Scale)
	}
	if p.RTT != 0 {
		text += fmt.Sprintf(" rtt=%v", p.RTT)
	}
	if p.Keyframe != 0 {
		text += fmt.Sprintf(" keyframe=%v", p.Keyframe)
	}
	if p.Seed != Home.Seed {
		text += fmt.Sprintf(" seed=%d", p.Seed)
	}
	return text
}

// move gives the load at this point. Bounds on goodput follow the scale. That on a page's time
// goes where the line or the path differs, since it follows neither in proportion.
func (p Point) move(l load) load {
	l.bounds, l.pages, l.streams = maps.Clone(l.bounds), slices.Clone(l.pages), slices.Clone(l.streams)
	if p.Scale != 1 || p.RTT != 0 && p.RTT != l.rtt {
		delete(l.bounds, PageTime)
	}
	for _, figure := range []Figure{Up, Down, Apart, Recovered} {
		if _, bounded := l.bounds[figure]; bounded {
			l.bounds[figure] *= p.Scale
		}
	}
	l.up, l.down = l.up*p.Scale, l.down*p.Scale
	l.limit, l.mostApart, l.floods = l.limit*p.Scale, l.mostApart*p.Scale, slices.Clone(l.floods)
	for i := range l.floods {
		l.floods[i].Rate *= p.Scale
	}
	if p.RTT != 0 {
		l.rtt = p.RTT
	}
	for i := range l.pages {
		l.pages[i].Interval, l.pages[i].Seed = time.Duration(float64(l.pages[i].Interval)/p.Scale), p.Seed
	}
	for i := range l.streams {
		s := &l.streams[i]
		headers := s.UDPHeaderBytes()
		onLine := func(f testbed.Frame) float64 { return float64(f.Packets * (f.Bytes + headers)) }
		s.Frame = frameOf(p.Scale*onLine(s.Frame), headers)
		switch {
		case s.KeyframeEvery == 0:
		case p.Keyframe != 0:
			s.Keyframe = frameOf(p.Keyframe.Seconds()*l.up*1e6/8, headers)
		default:
			s.Keyframe = frameOf(p.Scale*onLine(s.Keyframe), headers)
		}
	}
	return l
}

// frameOf cuts some bytes of the line into the fewest equal packets.
func frameOf(bytes float64, headers int) testbed.Frame {
	const mostPayload = 1200
	packets := math.Ceil(bytes / float64(mostPayload+headers))
	return testbed.Frame{Packets: int(packets), Bytes: max(int(math.Round(bytes/packets))-headers, testbed.MinStreamPayload)}
}
