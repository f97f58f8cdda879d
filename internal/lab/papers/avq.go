package papers

import (
	"fmt"
	"math"
	"slices"

	"aqmd/internal/lab/result"
)

var avqExperiments = []Experiment{
	{Name: "avq-1", judge: avqConvergence},
	{Name: "avq-2", judge: avqRisingLoad},
	{Name: "avq-3", judge: avqLoadSteps},
	{Name: "avq-4", judge: avqShortFlows},
	{Name: "avq-5-alpha", judge: avqAlpha},
	{Name: "avq-5-gamma", judge: avqGamma},
	{Name: "avq-6", judge: avqDropping},
}

func avqConvergence(rs runs) []Finding {
	r := rs[0]
	before, after := meanQueue(r, 50, 100), meanQueue(r, 100, 200)
	return []Finding{
		{"Utilisation is 0.9827", "0.98 ± 0.01", utilization.list(utilization.of(r)), allNear(0.98, 0.01, utilization.of(r))},
		{
			"The mean queue is 12.17, and 19.19 with short flows", "each within 5 packets, and rising",
			queue.list(before, after), allNear(12.17, 5, before) && allNear(19.19, 5, after) && after > before,
		},
		{"Only 10 packets in 250,000 are lost", "loss under 0.04%, ten times that", fmt.Sprintf("%.3f%%", loss.of(r)), loss.of(r) < 0.04},
	}
}

func avqRisingLoad(rs runs) []Finding {
	return []Finding{
		rs.compared("AVQ loses fewer packets than RED, REM and PI", "over the whole run", loss, "avq", below, "red", "rem", "pi"),
		{"AVQ keeps its utilisation", "0.98 ± 0.01", rs.show(utilization, "avq"), allNear(0.98, 0.01, rs.of("avq").values(utilization)...)},
		{"GKVQ's utilisation is as low as 75%", "0.75 ± 0.05", rs.show(utilization, "gkvq"), allNear(0.75, 0.05, rs.of("gkvq").values(utilization)...)},
		rs.compared("RED's utilisation is poor", "below AVQ's", utilization, "red", below, "avq"),
		{
			"PI and REM stay above their target, and AVQ below", "mean queue against 50", rs.show(queue, "pi", "rem", "avq"),
			queue.of(rs.of("pi")[0]) > 50 && queue.of(rs.of("rem")[0]) > 50 && queue.of(rs.of("avq")[0]) < 50,
		},
	}
}

func avqLoadSteps(rs runs) []Finding {
	// AVQ has no target, so it is held to the queue that it had before the steps.
	level := func(r *result.Result) float64 {
		if target, ok := r.Scenario.Links[0].Params["target"]; ok {
			return target.Number
		}
		return meanQueue(r, 80, 100)
	}
	return []Finding{rs.compared("AVQ recovers from new flows sooner than PI and REM",
		"time until within 10 packets of its target, or for AVQ of its earlier queue", settling(150, 250, level, 10), "avq", below, "pi", "rem")}
}

func avqShortFlows(rs runs) []Finding {
	const test = "at 10, 30 and 50 short flows a second"
	return []Finding{
		rs.compared("AVQ loses fewer packets than RED, REM and PI", test, loss, "avq", below, "red", "rem", "pi"),
		rs.compared("AVQ has the shortest queue", test, queue, "avq", below, "red", "rem", "pi", "gkvq"),
		rs.compared("AVQ uses the link better than GKVQ", test, utilization, "avq", above, "gkvq"),
	}
}

func avqAlpha(rs runs) []Finding {
	queues := rs.values(queue)
	return []Finding{{"The queue stays small for α from 0.2 to 0.8", "under a quarter of the buffer", queue.list(queues...), slices.Max(queues) < 25}}
}

func avqGamma(rs runs) []Finding {
	miss := metric{of: func(r *result.Result) float64 {
		return math.Abs(utilization.of(r) - r.Scenario.Links[0].Params["gamma"].Number)
	}}
	return []Finding{
		{"A smaller γ gives a smaller queue", "at 0.9, 0.98, 0.99 and 1", queue.list(rs.values(queue)...), slices.IsSorted(rs.values(queue))},
		{"Utilisation follows γ", "each within 0.01", utilization.list(rs.values(utilization)...), slices.Max(rs.values(miss)) <= 0.01},
	}
}

func avqDropping(rs runs) []Finding {
	alike := func(own, rival float64) bool { return allNear(rival, 0.03*rival, own) }
	return []Finding{
		rs.compared("With drops too, AVQ has the shortest queue", "at 10, 30 and 50 short flows a second", queue, "avq", below, "red", "rem", "pi"),
		rs.compared("RED in the virtual queue hardly changes goodput", "Mbit/s, within 3%", goodput, "avq-red", alike, "avq"),
	}
}
