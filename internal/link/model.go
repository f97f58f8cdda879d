package link

import (
	"time"

	"aqmd/internal/ratemeter"
)

const (
	// longestModel bounds the modelled backlog when nothing drops. No real buffer
	// holds more, and the model must not remember an overload for long after it.
	longestModel = 2 * time.Second

	// floodLoad is more than TCP ever offers for long, in capacities.
	floodLoad = 1.5
)

// A model is the bottleneck's queue, as a link that holds no packets infers it.
//
// It drains a little slower than the bottleneck, so that it errs towards
// signalling. But on a short path TCP's smallest windows fill the link however
// many packets are marked, and that slack alone would then carry the model up
// to the guard. So once the law has the queue in hand, the slack is waived, except under a flood.
type model struct {
	ratemeter.Bucket
	cautious, exact float64 // bytes a second
	flooded         bool
}

func (m *model) setRate(config *Config, capacity float64) {
	m.Rate, m.cautious, m.exact = capacity, capacity, capacity
	if !config.Downstream {
		// Any more headroom stands for doubt about the rate, and stays.
		m.exact = min(config.Rate/8, capacity/(1-DriftHeadroom))
	}
}

// admit adds a packet. high says that the backlog is well into the law's range.
func (m *model) admit(bytes float64, high bool) {
	m.Add(bytes, m.cautious*float64(longestModel/time.Second))
	m.Rate = m.cautious
	if high && !m.flooded {
		m.Rate = m.exact
	}
}

// offer takes the recent load, in bytes a second.
func (m *model) offer(rate float64) { m.flooded = rate > floodLoad*m.cautious }
