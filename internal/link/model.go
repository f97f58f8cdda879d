package link

import (
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/ecn"
	"aqmd/internal/ratemeter"
)

// longestModel bounds the modelled backlog when nothing drops. No real buffer
// holds more, and the model must not remember an overload for long after it.
const longestModel = 2 * time.Second

// A model is the bottleneck's queue, as a link that holds no packets infers it.
type model struct {
	ratemeter.Bucket
	tally *tally

	buffer  float64 // bytes; 0 where the user stated none
	longest float64 // bytes
	shallow float64 // backlog in bytes above which L4S packets are marked
}

func (m *model) fit(config *Config, farPast float64) {
	link := config.LawLink()
	m.buffer, m.shallow = link.Buffer, aqm.ShallowThreshold(link)
	m.Rate, m.longest = link.Capacity, longestModel.Seconds()*link.Capacity
	if !config.Downstream {
		// On a short path TCP's smallest windows fill the link exactly, and the allowance for drift would
		// grow into a backlog that is not there. Any more headroom stands for doubt about the rate, and stays.
		m.Rate = min(config.Rate/8, link.Capacity/(1-DriftHeadroom))
	} else {
		// Here the backlog says only for how long the line has been full. More would just take longer to forget.
		m.longest = min(m.longest, farPast)
	}
}

func (m *model) backlog(now time.Duration) float64 { return m.Drain(now) }

func (m *model) full(p *passage) bool {
	return m.buffer > 0 && p.backlog > 0 && p.backlog+p.bytes > m.buffer
}

func (m *model) admit(p *passage, verdict Verdict) Verdict {
	if p.ECN == ecn.ECT1 && p.standing == above && p.backlog > m.shallow {
		verdict = Mark
	}
	m.Add(p.bytes, m.longest)
	m.tally.count(verdict, p.bytes, p.segments(), p.Class, p.Rule)
	m.tally.Delay.observe(p.delay, p.segments())
	return verdict
}

func (m *model) occupy(_ time.Duration, bytes float64) { m.Add(bytes, m.longest) }
