package papers

import (
	"fmt"

	"aqmd/internal/lab/fluid"
	"aqmd/internal/lab/packetsim"
	"aqmd/internal/lab/result"
)

// bothModels makes each pair of runs the fluid model and then its packets.
var bothModels = []result.Engine{fluid.Engine, packetsim.Engine}

var fluidExperiments = []Experiment{
	{"fluid-1", bothModels, func(rs runs) []Finding { return []Finding{modelTracksPackets(rs)} }},
	{"fluid-2", bothModels, func(rs runs) []Finding { return []Finding{modelTracksPackets(rs), slowerQueueIsLonger(rs)} }},
	{"fluid-3", bothModels, func(rs runs) []Finding { return []Finding{oscillates("At 15 Mbit/s the queue oscillates", rs)} }},
	{"fluid-4", bothModels, func(rs runs) []Finding { return []Finding{settles("Packets of 1500 bytes stabilise it", rs)} }},
	{"fluid-5", bothModels, func(rs runs) []Finding {
		return []Finding{oscillates("The oscillation persists with pmax = 1", rs), settles("A weight of 1e-5 stabilises it", rs[2:])}
	}},
}

func bothQueues(rs runs) string {
	model, packets := rs[0].Links, rs[1].Links
	return fmt.Sprintf("fluid %s; packet %s",
		queue.list(model[0].QueueMean, model[1].QueueMean), queue.list(packets[0].QueueMean, packets[1].QueueMean))
}

func modelTracksPackets(rs runs) Finding {
	held := true
	for i, packets := range rs[1].Links {
		held = held && allNear(packets.QueueMean, 0.15*packets.QueueMean, rs[0].Links[i].QueueMean)
	}
	return Finding{"The model tracks a packet simulation", "both mean queues within 15%", bothQueues(rs), held}
}

func slowerQueueIsLonger(rs runs) Finding {
	longer := func(r *result.Result) bool { return r.Links[1].QueueMean > r.Links[0].QueueMean }
	return Finding{"The slower link has the longer queue", "in both engines", bothQueues(rs), longer(rs[0]) && longer(rs[1])}
}

// swing judges the model alone: packets add noise that an SD cannot tell from oscillation.
func swing(rs runs) (figure string, large bool) {
	model, packets := rs[0], rs[1]
	return fmt.Sprintf("fluid %.0f ± %.0f; packet %.0f ± %.0f", queue.of(model), queueSD.of(model), queue.of(packets), queueSD.of(packets)),
		queueSD.of(model) > 0.1*queue.of(model)
}

func oscillates(claim string, rs runs) Finding {
	figure, large := swing(rs)
	return Finding{claim, "the model's SD is over a tenth of its mean", figure, large}
}

func settles(claim string, rs runs) Finding {
	figure, large := swing(rs)
	return Finding{claim, "the model's SD is under a tenth of its mean", figure, !large}
}
