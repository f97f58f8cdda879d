package papers

import (
	"slices"

	"gonum.org/v1/gonum/stat"

	"aqmd/internal/lab/result"
)

const virtualCapacityGauge = "virtual_capacity_bytes_per_second"

var avqExperiments = []Experiment{
	{Name: "avq-1", judge: avqConvergence, shows: []string{"queue", virtualCapacityGauge}},
	{Name: "avq-2", judge: avqRisingLoad, shows: theQueue},
	{Name: "avq-3", judge: avqLoadSteps, shows: theQueue},
	{Name: "avq-4", judge: avqShortFlows, shows: []string{"sweep-queue_mean", "sweep-utilization", "sweep-loss"}},
	{Name: "avq-5-alpha", judge: avqAlpha, shows: theQueue},
	{Name: "avq-5-gamma", judge: avqGamma, shows: theQueue},
	{Name: "avq-6", judge: avqDropping, shows: []string{"sweep-queue_mean", "sweep-utilization"}},
}

// The paper tunes PI by its design rule, so verdicts rest on that.
const (
	designedPI = "pi tuning=design-rule"
	borrowedPI = "pi tuning=other-network"
)

// withBorrowedPI adds the figure of PI at another network's gains, which has no part in the verdict.
func (rs runs) withBorrowedPI(m metric, f Finding) Finding {
	f.Figure += " (" + rs.show(m, borrowedPI) + ")"
	return f
}

func virtualCapacityIn(from, to int) metric {
	return metric{digits: 2, unit: " Mbit/s", of: func(r *result.Result) float64 {
		return 8e-6 * stat.Mean(between(r, r.Links[0].Gauge(virtualCapacityGauge), from, to), nil)
	}}
}

func avqConvergence(e evidence) []Finding {
	queues, capacities := e.estimates(queueIn(50, 100), queueIn(100, 200)), e.estimates(virtualCapacityIn(50, 100), virtualCapacityIn(150, 200))
	use, lost := e.one(utilization, ""), e.one(loss, "")
	return []Finding{
		finding("Utilisation is 98.27%", "98% ± 1", utilization.list(use), near(98, 1, use)),
		finding("The mean queue is 12.17, and 19.19 with short flows", "each within 5 packets, from 50 s and from 100 s",
			queue.list(queues...), near(12.17, 5, queues[0]), near(19.19, 5, queues[1])),
		finding("Only 10 packets in 250,000 are lost", "under 0.04%, ten times that, over the whole run", loss.list(lost), below(lost, exactly(0.04))),
		finding("Short flows lower the virtual capacity", "its mean over the last 50 s of each half",
			virtualCapacityIn(0, 0).list(capacities...), ordered(above, capacities...)),
	}
}

func avqRisingLoad(e evidence) []Finding {
	overTarget := each(slices.Concat(e.of(designedPI), e.of("rem")).estimates(queue), above, exactly(55))
	return []Finding{
		e.withBorrowedPI(loss, e.compared("AVQ loses fewer packets than RED, REM and PI", "over the whole run", loss, "avq", below, "red", "rem", designedPI)),
		finding("AVQ keeps its utilisation", "98% ± 1", e.show(utilization, "avq"), near(98, 1, e.one(utilization, "avq"))),
		finding("GKVQ's utilisation is as low as 75%", "75% ± 5", e.show(utilization, "gkvq"), near(75, 5, e.one(utilization, "gkvq"))),
		e.compared("RED's utilisation is poor", "below AVQ's", utilization, "red", below, "avq"),
		e.withBorrowedPI(queue, finding("PI and REM stay above their target of 50, and AVQ below", "mean queues over 55, and under 50",
			e.show(queue, designedPI, "rem", "avq"), overTarget, below(e.one(queue, "avq"), exactly(50)))),
	}
}

func avqLoadSteps(e evidence) []Finding {
	// AVQ has no target, so it is held to the queue that it had before the steps.
	recovery := settling(150, 250, func(r *result.Result) float64 {
		if target, ok := r.Scenario.Links[0].Params["target"]; ok {
			return target.Number
		}
		return queueIn(80, 100).of(r)
	}, 10)
	const test = "time until within 10 packets of its target, or for AVQ of its earlier queue"
	return []Finding{
		e.withBorrowedPI(recovery, e.compared("AVQ recovers from new flows sooner than PI", test, recovery, "avq", below, designedPI)),
		e.compared("AVQ recovers sooner than REM", "the same", recovery, "avq", below, "rem"),
	}
}

const atThreeRates = "at 10, 30 and 50 short flows a second"

func avqShortFlows(e evidence) []Finding {
	return []Finding{
		e.withBorrowedPI(loss, e.compared("AVQ loses fewer packets than RED, REM and PI", atThreeRates, loss, "avq", below, "red", "rem", designedPI)),
		e.withBorrowedPI(queue, e.compared("AVQ has the shortest queue", "the same", queue, "avq", below, "red", "rem", "gkvq", designedPI)),
		e.compared("AVQ uses the link better than GKVQ", "the same", utilization, "avq", above, "gkvq"),
	}
}

func avqAlpha(e evidence) []Finding {
	queues, transient := e.estimates(queue), queueIn(100, 120)
	return []Finding{
		finding("The queue stays small for α from 0.2 to 0.8", "under a quarter of the buffer", queue.list(queues...), each(queues, below, exactly(25))),
		e.compared("A small α makes the transient more pronounced", "mean queue in the 20 s after the short flows begin", transient, "alpha=0.2", above, "alpha=0.8"),
	}
}

func avqGamma(e evidence) []Finding {
	queues, losses, uses := e.estimates(queue), e.estimates(loss), e.estimates(utilization)
	var follows []Verdict
	for i, g := range e.runs {
		follows = append(follows, near(100*g[0].Scenario.Links[0].Params["gamma"].Number, 1, uses[i]))
	}
	return []Finding{
		finding("A smaller γ gives a smaller queue", "at each step of 0.9, 0.98, 0.99 and 1", queue.list(queues...), ordered(below, queues...)),
		finding("A smaller γ gives fewer drops", "the same", loss.list(losses...), ordered(below, losses...)),
		finding("Utilisation follows γ", "each within a point", utilization.list(uses...), follows...),
	}
}

func avqDropping(e evidence) []Finding {
	const usual, full = "avq gamma=0.98", "avq gamma=1.0"
	return []Finding{
		e.withBorrowedPI(queue, e.compared("With drops too, AVQ has the shortest queue", atThreeRates, queue, usual, below, "red", "rem", designedPI)),
		e.compared("So it has with γ = 1", "the same", queue, full, below, "red", "rem", designedPI),
		finding("With γ = 1 it fills the link", "over 99% at each rate", e.show(utilization, full), each(e.of(full).estimates(utilization), above, exactly(99))),
		e.compared("RED in the virtual queue hardly changes goodput", "within 3% at each rate", goodput, "avq-red", alike(0.03), usual),
	}
}
