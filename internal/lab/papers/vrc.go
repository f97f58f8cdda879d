package papers

import "fmt"

var vrcExperiments = []Experiment{
	{Name: "vrc-1", judge: vrcRegions, draw: drawRegions},
	{Name: "vrc-2", judge: vrcLoadSteps, shows: []string{"queue", "arrival_rate_bytes_per_second"}},
	{Name: "vrc-3", judge: vrcSteadyLoads, shows: []string{"sweep-queue_mean", "sweep-queue_sd", "sweep-utilization", "sweep-loss"}},
}

func vrcLoadSteps(e evidence) []Finding {
	levels, use := e.estimates(queueIn(20, 100), queueIn(100, 110), queueIn(200, 210)), e.one(utilization, "")
	return []Finding{
		finding("The queue stays near 50 through abrupt changes", "50 ± 10 before, and in the 10 s after each", queue.list(levels...), near(50, 10, levels...)),
		finding("The rate stays at the link's", "utilisation over 99%", utilization.list(use), above(use, exactly(99))),
	}
}

func vrcSteadyLoads(e evidence) []Finding {
	rivals := []string{"red", "pi", "rem", "avq"}
	onTarget := func(law string) Verdict { return near(50, 10, e.of(law).estimates(queue)...) }
	steadier := e.versus(queueSD, "vrc", below, rivals...)
	return []Finding{
		finding("VRC's queue does not depend on the load", "50 ± 10 at 25, 50, 100 and 150 flows", e.show(queue, "vrc"), onTarget("vrc")),
		finding("Nor do those of PI and REM", "the same", e.show(queue, "pi", "rem"), onTarget("pi"), onTarget("rem")),
		finding("RED's queue grows with the load", "at each step", e.show(queue, "red"), ordered(below, e.of("red").estimates(queue)...)),
		finding("VRC's queue varies least in most cases", "a lower SD in over half the pairs of a rival and a load",
			fmt.Sprintf("%d of %d, and %d unclear", count(steadier, Held), len(steadier), count(steadier, Unclear)), most(steadier...)),
		e.of("count=25").compared("With few flows, the others' throughput drops below VRC's", "utilisation at 25 flows", utilization, "vrc", above, rivals...),
		e.of("count=150").compared("Under a heavy load RED loses the most", "at 150 flows", loss, "red", above, "vrc", "pi", "rem", "avq"),
	}
}
