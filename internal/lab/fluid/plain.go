package fluid

import (
	"maps"

	"aqmd/internal/aqm"
	"aqmd/internal/lab/scenario"
)

// This file holds the equations as the paper prints them, with none of this
// package's additions. Each method stands in for the one that lacks its suffix.

// plainParams gives RED the paper's δ = 1/C, unless it has an interval.
func plainParams(settings *scenario.Link, path aqm.Link) aqm.Params {
	if settings.Law.Name != "red" {
		return settings.Params
	}
	params := aqm.Params{"interval": {Number: path.Packet / path.Capacity, Unit: aqm.Seconds}}
	maps.Copy(params, settings.Params)
	return params
}

// advancePlainly is the paper's section 2.3.
func (s *sender) advancePlainly(heard news, dt float64) {
	w := s.window
	signals := heard.rate * heard.signalled // λ
	timeouts := signals * s.timeoutShare()
	s.window = min(max(w+dt*(1/s.roundTrip-(signals-timeouts)*w/2-timeouts*(w-1)), 1), s.limit)
}

// forwardPlainly leaves nothing in the hops: equation 12 gives every queue of a
// path all that the class sends, at once and whatever was dropped.
func (c *class) forwardPlainly(t *tick) {
	survives, unsignalled := 1.0, 1.0
	c.delay = 0
	for _, h := range c.hops {
		survives *= h.queue.survives[c.kind]
		unsignalled *= h.queue.unsignalled
		c.delay += h.queue.delay
	}
	sent := c.hops[0].arriving
	c.totals.lost += sent * (1 - survives)
	c.totals.delivered += sent * survives
	c.totals.waited += sent * survives * c.delay
	c.inform(t, unsignalled, survives)
}
