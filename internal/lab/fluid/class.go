package fluid

import (
	"aqmd/internal/lab/scenario"
)

// A class is one kind of traffic on its way along a path.
type class struct {
	settings *scenario.Class
	kind     int
	hops     []hop

	flows    float64 // N: active now
	delay    float64 // Σ q/C along the path
	tcp      *sender // nil for traffic that ignores congestion
	unitRate float64 // of each source, if tcp is nil

	totals classTotals
}

// A hop is a class's part of one queue. Keeping it lets a later link see what
// an earlier one really sends on, neither more nor sooner.
type hop struct {
	queue    *queue
	arriving float64
	waiting  float64
}

func newClass(s *scenario.Scenario, settings *scenario.Class, queues []queue) class {
	c := class{settings: settings, kind: incapable}
	if settings.ECN {
		c.kind = capable
	}
	for _, index := range settings.Path {
		c.hops = append(c.hops, hop{queue: &queues[index]})
	}
	switch settings.Kind {
	case scenario.Long:
		c.tcp = newSender(settings)
	case scenario.Short:
		c.unitRate = settings.Arrivals * float64(settings.Packets)
	case scenario.UDP:
		c.unitRate = settings.Source.MeanRate() * float64(settings.Source.Packet) / float64(s.Packet)
	}
	return c
}

// send puts this step's packets into the first queue.
func (c *class) send(t *tick) {
	if flows := c.activeFlows(t); flows != c.flows {
		if c.tcp != nil && flows > c.flows {
			c.tcp.admit(1 - c.flows/flows)
		}
		for _, h := range c.hops {
			h.queue.flows += flows - c.flows
		}
		c.flows = flows
	}
	rate := c.unitRate
	if c.tcp != nil && c.flows > 0 {
		rate = c.tcp.rate(c.delay)
	}
	first := &c.hops[0]
	first.arriving = c.flows * rate * t.dt
	first.queue.arriving[c.kind] += first.arriving
	if t.plain {
		for _, h := range c.hops[1:] {
			h.queue.arriving[c.kind] += first.arriving
		}
	}
}

func (c *class) activeFlows(t *tick) float64 {
	s := c.settings
	switch {
	case !s.Active(t.now):
		return 0
	case t.now-s.Start < s.Spread:
		return float64(s.Count) * float64(t.now-s.Start) / float64(s.Spread)
	}
	return float64(s.Count)
}

// forward moves what the queues served one hop on, and tells the sender how it fared.
func (c *class) forward(t *tick) {
	if t.plain {
		c.forwardPlainly(t)
		return
	}
	var moving, lost, delay, wait float64
	survives, unsignalled := 1.0, 1.0
	kind := c.kind
	for i := range c.hops {
		h := &c.hops[i]
		q := h.queue
		joined := h.arriving * q.admitted[kind]
		left := (h.waiting + joined) * q.served
		lost += h.arriving - joined + left*q.lineLoss
		h.waiting = flush(h.waiting + joined - left)

		h.arriving = moving // for the next step
		q.arriving[kind] += moving
		moving = left * (1 - q.lineLoss)

		survives *= q.survives[kind]
		unsignalled *= q.unsignalled
		delay += q.delay
		wait += q.wait
	}
	c.delay = delay
	c.totals.lost += lost
	c.totals.delivered += moving
	c.totals.waited += moving * wait
	c.inform(t, unsignalled, survives)
}

func (c *class) inform(t *tick, unsignalled, survives float64) {
	if c.tcp != nil && c.flows > 0 {
		c.tcp.observe(t, 1-unsignalled, 1-survives)
	}
}
