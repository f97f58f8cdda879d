package papers

import (
	"aqmd/internal/chart"
	"aqmd/internal/lab/report"
	"aqmd/internal/lab/result"
)

var piExperiments = []Experiment{
	{Name: "pi-3", judge: piLoadSteps, shows: theQueue},
	{Name: "pi-2", against: "pi-3", judge: piLongPaths, shows: theQueue},
	{Name: "pi-gain", judge: piHighGain, shows: theQueue},
	{Name: "pi-4", judge: piSteadyLoad, shows: theQueue},
	{Name: "pi-5", judge: piHeavyLoad, shows: theQueue},
	{Name: "pi-6", judge: piLightLoad, shows: theQueue},
	{Name: "pi-7", judge: piExtremeLoad, shows: theQueue},
	{Name: "pi-8", against: "pi-3", judge: piShortPaths, shows: theQueue},
	{Name: "pi-delay", partKey: designKey, judge: piTradeOff, draw: drawTradeOff},
}

const startUpTest = "time from the start until within 50 packets of its level at 70 to 100 s"

var startUp = settling(0, 100, queueIn(70, 100).of, 50)

func piLoadSteps(e evidence) []Finding {
	levels := e.of("pi").estimates(queueIn(70, 100), queueIn(120, 140), queueIn(170, 200))
	return []Finding{
		e.compared("P settles sooner than RED", startUpTest, startUp, "p", below, "red"),
		e.compared("PI settles sooner than RED", "the same", startUp, "pi", below, "red"),
		finding("PI holds 200 packets as the load changes", "200 ± 40 at 60, 40 and 60 flows", queue.list(levels...), near(200, 40, levels...)),
	}
}

// changed sets a law's figure against the same law's in Experiment 3.
func (e evidence) changed(claim, test string, m metric, law string, holds relation) Finding {
	own, before := e.one(m, law), e.other.one(m, law)
	return finding(claim, test, m.list(own)+", against "+m.list(before), holds(own, before))
}

func piLongPaths(e evidence) []Finding {
	overshoot := metric{digits: 2, unit: " times", of: func(r *result.Result) float64 { return queueIn(0, 40).of(r) / max(queueIn(170, 200).of(r), 1) }}
	return []Finding{
		e.changed("RED's overshoot is markedly larger", "the queue of the first 40 s over that of the last 30 s, against Experiment 1", overshoot, "red", above),
		e.changed("P's does not noticeably change", "the same, within 25%", overshoot, "p", alike(0.25)),
	}
}

func piHighGain(e evidence) []Finding {
	const high, designed = "gain=1.4286e-3", "gain=5.8624e-5"
	return []Finding{e.compared("A steep profile makes large oscillations", "the queue's SD over its mean, against the designed gain", swing, high, above, designed)}
}

func piSteadyLoad(e evidence) []Finding {
	return []Finding{e.compared("PI settles sooner than RED", startUpTest, startUp, "pi", below, "red")}
}

func piHeavyLoad(e evidence) []Finding {
	return []Finding{finding("PI still holds 200 packets, and RED's queue is large", "PI within 200 ± 40, RED above that",
		e.show(queue, "pi", "red"), near(200, 40, e.one(queue, "pi")), above(e.one(queue, "red"), exactly(240)))}
}

func piLightLoad(e evidence) []Finding {
	return []Finding{e.compared("RED oscillates while PI is steadier", "SD of the queue", queueSD, "red", above, "pi")}
}

func piExtremeLoad(e evidence) []Finding {
	roof := exactly(0.9 * 800)
	return []Finding{
		finding("PI still controls the queue", "200 ± 40", e.show(queue, "pi"), near(200, 40, e.one(queue, "pi"))),
		finding("P hits the roof", "over 90% of the 800 packets", e.show(queue, "p"), above(e.one(queue, "p"), roof)),
		finding("RED hits the roof", "the same", e.show(queue, "red"), above(e.one(queue, "red"), roof)),
	}
}

func piShortPaths(e evidence) []Finding {
	return []Finding{
		e.changed("PI becomes slower", startUpTest+", against Experiment 3", startUp, "pi", above),
		e.changed("RED becomes slower", "the same", startUp, "red", above),
		e.changed("RED's queue rests higher", "its mean from 170 s, against Experiment 3", queueIn(170, 200), "red", above),
	}
}

const designKey = "design"

const piLong, piMixed, wideRED, narrowRED = "design=pi-long", "design=pi-mixed", "design=red-550", "design=red-55"

func piTradeOff(e evidence) []Finding {
	const atEach = "at targets, or lower thresholds, of 25, 50, 100 and 200"
	var drainTimes []estimate
	for _, g := range e.of(piMixed) {
		l := &g[0].Scenario.Links[0]
		drainTimes = append(drainTimes, exactly(1000*l.Params["target"].Number*8*float64(g[0].Packet)/l.Rate))
	}
	return []Finding{
		finding("With long flows alone, a small target nearly fills the link", "over 97% at 25 packets", e.show(utilization, piLong),
			above(e.one(utilization, piLong), exactly(97))),
		e.compared("With web sessions it needs a larger one", "lower utilisation at 25 packets", utilization, piMixed+" target=25p", below, piLong+" target=25p"),
		finding("Delay is nearly linear in the target", "within 15% of the target's own, at 25, 50, 100 and 200", e.show(delay, piMixed),
			pairwise(e.of(piMixed).estimates(delay), alike(0.15), drainTimes)...),
		e.compared("RED with a range of 550 has larger delays than PI", atEach, delay, wideRED, above, piMixed),
		e.compared("With a range of 55 its utilisation suffers", "below that with 550 at each", utilization, narrowRED, below, wideRED),
	}
}

func drawTradeOff(e evidence) []report.Figure {
	c := &chart.Chart{ID: "trade-off", X: chart.Axis{Label: "Mean delay (ms)"}, Y: chart.Axis{Label: "Utilisation (%)", Tight: true}}
	for i, design := range []string{piLong, piMixed, wideRED, narrowRED} {
		own := e.of(design)
		line := chart.Line{Name: design, Style: report.LawStyle(own[0][0].Links[0].Settings.Law, i%2, 2)}
		delays := own.estimates(delay)
		for point, use := range own.estimates(utilization) {
			line.Add(delays[point].Mean, use.Mean, use.Low(), use.High())
		}
		c.Lines = append(c.Lines, line)
	}
	return []report.Figure{{Heading: "Utilisation against delay, as the target or the lower threshold rises", Charts: []*chart.Chart{c}}}
}
