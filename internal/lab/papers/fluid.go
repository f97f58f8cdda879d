package papers

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"aqmd/internal/lab/fluid"
	"aqmd/internal/lab/packetsim"
	"aqmd/internal/lab/result"
)

// Verdicts rest on the paper's own equations. The other two stand beside them.
const paperModel, ownModel, packets = "fluid-paper", "fluid", "packet"

const averageGauge = "average_queue_bytes"

var (
	threeModels     = []result.Engine{fluid.PaperEngine, fluid.Engine, packetsim.Engine}
	queueAndAverage = []string{"queue", averageGauge}
)

var fluidExperiments = []Experiment{
	{Name: "fluid-1", engines: threeModels, judge: fluidTracks, shows: queueAndAverage},
	{Name: "fluid-2", engines: threeModels, judge: fluidUnequalQueues, shows: theQueue},
	{Name: "fluid-3", engines: threeModels, oneSeed: true, shows: theQueue, judge: func(e evidence) []Finding {
		return []Finding{e.oscillates("At 15 Mbit/s the queue oscillates")}
	}},
	{Name: "fluid-delta", engines: threeModels[:1], judge: fluidSampling, shows: queueAndAverage},
	{Name: "fluid-4", engines: threeModels, oneSeed: true, shows: theQueue, judge: func(e evidence) []Finding {
		return []Finding{e.settles("Packets of 1500 bytes stabilise it")}
	}},
	{Name: "fluid-5", engines: threeModels, oneSeed: true, judge: fluidNoJump, shows: theQueue},
}

// averageGap is how far RED's average in a run lies from that in a model, as a share of the run's.
func averageGap(model *result.Result) metric {
	return metric{unit: "%", of: func(r *result.Result) float64 {
		var gap, level float64
		for link := range r.Links {
			after := func(r *result.Result) []float64 {
				return r.Between(r.Links[link].Gauge(averageGauge), r.Scenario.Warmup, r.Scenario.Duration)
			}
			modelled := after(model)
			for i, average := range after(r) {
				gap, level = gap+math.Abs(average-modelled[i]), level+average
			}
		}
		return 100 * gap / max(level, 1)
	}}
}

func (rs runs) bothQueues(engine string) []estimate {
	return rs.of(engine).estimates(queueOf(0), queueOf(1))
}

func (rs runs) showBothQueues() string {
	return paperModel + " " + queue.list(rs.bothQueues(paperModel)...) + "; " + ownModel + " " + queue.list(rs.bothQueues(ownModel)...) +
		"; " + packets + " " + queue.list(rs.bothQueues(packets)...)
}

func fluidTracks(e evidence) []Finding {
	paperGap, ownGap := averageGap(e.of(paperModel)[0][0]), averageGap(e.of(ownModel)[0][0])
	gap := e.one(paperGap, packets)
	fall := metric{of: func(r *result.Result) float64 {
		average := r.Links[0].Gauge(averageGauge)
		return (stat.Mean(between(r, average, 40, 75), nil) - stat.Mean(between(r, average, 85, 150), nil)) / float64(r.Packet)
	}}
	return []Finding{
		finding("The model tracks a packet simulation's queues", "both means within 15%", e.showBothQueues(),
			pairwise(e.bothQueues(paperModel), alike(0.15), e.bothQueues(packets))...),
		finding("It tracks RED's average over time", "a mean distance under 15%, and both fall by over 10 packets when the flows leave",
			paperModel+" "+paperGap.list(gap)+"; "+ownModel+" "+ownGap.list(e.one(ownGap, packets))+". Falls: "+e.show(fall, paperModel, packets),
			below(gap, exactly(15)), above(e.one(fall, paperModel), exactly(10)), above(e.one(fall, packets), exactly(10))),
	}
}

func fluidUnequalQueues(e evidence) []Finding {
	middleSD := func(link int) metric {
		return metric{of: func(r *result.Result) float64 { return stat.StdDev(between(r, r.Links[link].Queue, 100, 150), nil) }}
	}
	model, simulated := e.of(paperModel).estimates(middleSD(0), middleSD(1)), e.of(packets).estimates(middleSD(0), middleSD(1))
	return append(fluidTracks(e),
		finding("The slower link has the longer queue", "in the model and in packets", e.showBothQueues(),
			ordered(below, e.bothQueues(paperModel)...), ordered(below, e.bothQueues(packets)...)),
		finding("With few flows, the faster link oscillates more", "each queue's SD from 100 to 150 s",
			paperModel+" "+peak.list(model...)+"; "+packets+" "+peak.list(simulated...), ordered(above, model...), ordered(above, simulated...)))
}

// Packets add noise that an SD cannot tell from oscillation, so these two judge the model alone.
const steadySwing = 0.1

func (rs runs) oscillates(claim string) Finding {
	return finding(claim, "the model's SD is over a tenth of its mean",
		rs.show(swing, paperModel, ownModel, packets), above(rs.one(swing, paperModel), exactly(steadySwing)))
}

func (rs runs) settles(claim string) Finding {
	return finding(claim, "the model's SD is under a tenth of its mean",
		rs.show(swing, paperModel, ownModel, packets), below(rs.one(swing, paperModel), exactly(steadySwing)))
}

func fluidSampling(e evidence) []Finding {
	swings, peaks := e.estimates(swing), e.estimates(peak)
	return []Finding{
		finding("A longer δ stabilises the queue", "SD over mean at 0.267, 1, 4 and 16 ms: over a tenth at first, under it at last", swing.list(swings...),
			above(swings[0], exactly(steadySwing)), below(swings[len(swings)-1], exactly(steadySwing))),
		finding("It also raises the first overshoot", "the peak queue, at each step", peak.list(peaks...), ordered(below, peaks...)),
	}
}

func fluidNoJump(e evidence) []Finding {
	return []Finding{
		e.of("packet=500 weight=1e-4").oscillates("The oscillation persists with pmax = 1, at the table's 500 bytes"),
		e.of("packet=1500 weight=1e-4").oscillates("The same, at the text's 1500 bytes"),
		e.of("packet=500 weight=1e-5").settles("A weight of 1e-5 stabilises it, at 500 bytes"),
		e.of("packet=1500 weight=1e-5").settles("The same, at 1500 bytes"),
	}
}
