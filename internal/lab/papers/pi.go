package papers

import "aqmd/internal/lab/result"

var piExperiments = []Experiment{
	{Name: "pi-3", judge: piLoadSteps},
	{Name: "pi-5", judge: piHeavyLoad},
	{Name: "pi-6", judge: piLightLoad},
	{Name: "pi-7", judge: piExtremeLoad},
}

func piLoadSteps(rs runs) []Finding {
	const test = "time from the start until within 50 packets of its level at 70 to 100 s"
	start := settling(0, 100, func(r *result.Result) float64 { return meanQueue(r, 70, 100) }, 50)
	pi := rs.of("pi")[0]
	levels := []float64{meanQueue(pi, 70, 100), meanQueue(pi, 120, 140), meanQueue(pi, 170, 200)}
	return []Finding{
		rs.compared("P settles sooner than RED", test, start, "p", below, "red"),
		rs.compared("PI settles sooner than RED", "the same", start, "pi", below, "red"),
		{"PI holds 200 packets as the load changes", "200 ± 40 at 60, 40 and 60 flows", queue.list(levels...), allNear(200, 40, levels...)},
	}
}

func piHeavyLoad(rs runs) []Finding {
	pi, red := queue.of(rs.of("pi")[0]), queue.of(rs.of("red")[0])
	return []Finding{{
		"PI still holds 200 packets, and RED's queue is large", "PI within 200 ± 40, RED above that",
		rs.show(queue, "pi", "red"), allNear(200, 40, pi) && red > 240,
	}}
}

func piLightLoad(rs runs) []Finding {
	return []Finding{rs.compared("RED oscillates while PI is steadier", "SD of the queue", queueSD, "red", above, "pi")}
}

func piExtremeLoad(rs runs) []Finding {
	const roof = 0.9 * 800
	at := func(law string) float64 { return queue.of(rs.of(law)[0]) }
	return []Finding{
		{"PI still controls the queue", "200 ± 40", rs.show(queue, "pi"), allNear(200, 40, at("pi"))},
		{"P hits the roof", "over 90% of the 800 packets", rs.show(queue, "p"), at("p") > roof},
		{"RED hits the roof", "the same", rs.show(queue, "red"), at("red") > roof},
	}
}
