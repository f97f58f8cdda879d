package fluid

import (
	"time"

	"aqmd/internal/lab/scenario"
)

// A network is the state of the equations. Amounts are in full-sized packets,
// and times that are not Durations are in seconds.
type network struct {
	queues  []queue
	classes []class

	plain          bool
	roundTripShare float64
}

func newNetwork(s *scenario.Scenario, plain bool, roundTripShare float64) *network {
	n := &network{queues: make([]queue, len(s.Links)), classes: make([]class, len(s.Classes)), plain: plain, roundTripShare: roundTripShare}
	for i := range n.queues {
		n.queues[i] = newQueue(s, i, plain)
	}
	for i := range n.classes {
		n.classes[i] = newClass(s, &s.Classes[i], n.queues)
	}
	return n
}

// advance takes one step from now.
func (n *network) advance(now, step time.Duration) {
	t := tick{now: now, step: step, seconds: now.Seconds(), dt: step.Seconds(), plain: n.plain, roundTripShare: n.roundTripShare}
	for i := range n.classes {
		n.classes[i].send(&t)
	}
	for i := range n.queues {
		n.queues[i].serve(&t)
	}
	for i := range n.classes {
		n.classes[i].forward(&t)
	}
}

// A tick is the start and length of a step, in both of the forms that are needed.
type tick struct {
	now, step   time.Duration
	seconds, dt float64
	plain       bool // solve the paper's own equations
	// roundTripShare is the longest that a window stands still, as a part of its round trip.
	roundTripShare float64
}

// negligible is an amount or a share that is taken as 0. What decays would
// otherwise end among the denormal numbers, which are slow.
const negligible = 1e-15

func flush(value float64) float64 {
	if value < negligible {
		return 0
	}
	return value
}

func ratio(part, whole float64) float64 {
	if whole <= 0 {
		return 0
	}
	return part / whole
}
