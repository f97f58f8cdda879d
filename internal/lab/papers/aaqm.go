package papers

import (
	"slices"

	"gonum.org/v1/gonum/stat"

	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

var aaqmExperiments = []Experiment{
	{Name: "aaqm-steps", judge: aaqmSteps, shows: []string{"sweep-queue_mean", "sweep-utilization"}},
	{Name: "aaqm-interval", judge: aaqmInterval, shows: []string{"sweep-queue_mean", "sweep-utilization"}},
	{Name: "aaqm-120", judge: aaqmMixedTraffic, shows: []string{"delay"}},
	{Name: "aaqm-1200", judge: aaqmHeavyTraffic, shows: []string{"delay", "delays"}},
	{Name: "aaqm-blue", judge: aaqmAgainstBLUE, shows: []string{"sweep-loss", "sweep-utilization"}},
}

// steadyDelay is over the time before the UDP leaves, which the paper excepts.
// Packets differ in size here, so the queue is judged by its delay.
func steadyDelay(r *result.Result) (mean, sd float64) {
	return stat.MeanStdDev(between(r, r.Links[0].Delay, 25, 100), nil)
}

var (
	occupancy = metric{digits: 1, unit: "%", of: func(r *result.Result) float64 {
		l := &r.Scenario.Links[0]
		mean, _ := steadyDelay(r)
		return 100 * mean * l.Rate / 8 / l.Buffer.Number
	}}
	delaySD = metric{digits: 2, unit: " ms", of: func(r *result.Result) float64 {
		_, sd := steadyDelay(r)
		return 1000 * sd
	}}
	videoJitter = metric{digits: 3, unit: " ms", of: func(r *result.Result) float64 {
		var sum, classes float64
		for _, c := range r.Classes {
			if udp := c.Settings.UDPSettings; udp != nil && udp.Pattern == scenario.Video && c.Jitter != nil {
				sum, classes = sum+*c.Jitter, classes+1
			}
		}
		return 1000 * sum / max(classes, 1)
	}}
)

func aaqmSteps(e evidence) []Finding {
	best := func(claim, test string, m metric, holds relation) Finding {
		all := e.estimates(m)
		last := len(all) - 1
		return finding(claim, test, m.list(all...), pairwise(slices.Repeat(all[last:], last), holds, all[:last])...)
	}
	return []Finding{
		best("P1 = 0.7 and P2 = 1 give the lowest delay", "the last of Table 1's seven against each other", delay, below),
		best("They give the highest utilisation", "the same", utilization, above),
	}
}

func aaqmInterval(e evidence) []Finding {
	delays := e.estimates(delay)
	return []Finding{finding("The mean queue does not depend on T", "the delay at 30 to 90 ms within 10% of that at 10 ms",
		delay.list(delays...), each(delays[1:], alike(0.1), delays[0]))}
}

func aaqmMixedTraffic(e evidence) []Finding {
	return []Finding{
		finding("AAQM holds the queue at 95% of the buffer", "95% ± 5, until the UDP leaves", e.show(occupancy, "aaqm"), near(95, 5, e.one(occupancy, "aaqm"))),
		e.compared("Its queue varies less than under ARED, AVQ and PI", "the SD of the delay over that time", delaySD, "aaqm", below, "ared", "avq", "pi"),
		e.compared("Its throughput is above ARED's and AVQ's", "goodput", goodput, "aaqm", above, "ared", "avq"),
		e.compared("Its delay is below theirs and PI's", "mean delay", delay, "aaqm", below, "ared", "avq", "pi"),
	}
}

func aaqmHeavyTraffic(e evidence) []Finding {
	return append(aaqmMixedTraffic(e),
		e.compared("Above 400 flows, its jitter is the lowest", "of the video", videoJitter, "aaqm", below, "ared", "avq", "pi"))
}

func aaqmAgainstBLUE(e evidence) []Finding {
	heavy := e.of("sessions=1600")
	return []Finding{
		heavy.compared("AAQM drops less than BLUE", "at 1,600 sessions", loss, "aaqm", below, "blue"),
		heavy.compared("It carries more than BLUE", "goodput at 1,600 sessions", goodput, "aaqm", above, "blue"),
	}
}
