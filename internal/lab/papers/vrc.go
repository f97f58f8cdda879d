package papers

import "slices"

var vrcExperiments = []Experiment{
	{Name: "vrc-2", judge: vrcLoadSteps},
	{Name: "vrc-3", judge: vrcSteadyLoads},
}

func vrcLoadSteps(rs runs) []Finding {
	r := rs[0]
	levels := []float64{meanQueue(r, 20, 100), meanQueue(r, 100, 110), meanQueue(r, 200, 210)}
	return []Finding{
		{"The queue stays near 50 through abrupt changes", "50 ± 10 before, and in the 10 s after each", queue.list(levels...), allNear(50, 10, levels...)},
		{"The rate stays at the link's", "utilisation over 0.99", utilization.list(utilization.of(r)), utilization.of(r) > 0.99},
	}
}

func vrcSteadyLoads(rs runs) []Finding {
	rivals := []string{"red", "pi", "rem", "avq"}
	laws := append([]string{"vrc"}, rivals...)
	onTarget := func(law string) bool { return allNear(50, 10, rs.of(law).values(queue)...) }
	noLower := func(own, rival float64) bool { return own >= rival-0.001 }
	return []Finding{
		{"VRC's queue does not depend on the load", "50 ± 10 at 25, 50, 100 and 150 flows", rs.show(queue, "vrc"), onTarget("vrc")},
		{"Nor do those of PI and REM", "the same", rs.show(queue, "pi", "rem"), onTarget("pi") && onTarget("rem")},
		{"RED's queue grows with the load", "at each step", rs.show(queue, "red"), slices.IsSorted(rs.of("red").values(queue))},
		{
			"VRC's queue varies least in most cases", "the lowest SD at three loads or more",
			rs.show(queueSD, laws...), rs.loadsWhere(queueSD, "vrc", below, rivals...) >= 3,
		},
		rs.compared("No law has a higher throughput than VRC", "utilisation, to 0.001", utilization, "vrc", noLower, rivals...),
	}
}
